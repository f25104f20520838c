"""A real station and real drones on loopback, attacked by scripted visitors or by those of a log."""
