"""The messages of a round, and a drone's choice of item."""
