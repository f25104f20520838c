"""Listeners: the only part of the decoy that touches sockets."""
