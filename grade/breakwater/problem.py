"""How the tools fail."""

TIMED_OUT = 124
TOOL_FAILED = 125


class Problem(Exception):
    """Something that the user should hear about in one message, with no traceback."""

    def __init__(self, message: str, status: int = TOOL_FAILED) -> None:
        super().__init__(message)
        self.status = status
