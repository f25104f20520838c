"""Protocols: bytes in, bytes and events out. None of them touches a socket."""
