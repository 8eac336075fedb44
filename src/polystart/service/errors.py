"""The error for a request that the service turns down."""


class RefusedError(Exception):
    """The message is for the client, so it names no path of the server."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
