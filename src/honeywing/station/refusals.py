"""A request that the station turns down, as apart from a fault of its own."""


class Refused(Exception):
    """Carries the HTTP status. A drone sets an upload aside on 400, 409, 413 or 422, and tries again on any other."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status
