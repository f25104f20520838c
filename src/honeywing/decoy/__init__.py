"""The honeypot: looks like a drone, runs nothing."""
