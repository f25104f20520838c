"""The on-board process: journal, uplink and relay."""
