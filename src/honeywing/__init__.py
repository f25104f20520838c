"""Decoys and a flight-link shield for drone fleets, with fair pay for what they share."""

__version__ = "0.2.0"
