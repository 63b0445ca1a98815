"""Errors, sorted by whose fault they are."""


class Error(Exception):
    """The base of every error that p2pnode raises."""


class InputError(Error, ValueError):
    """The caller's fault. The message names the value and the next step."""


class ProtocolError(Error):
    """The peer's fault. `reason` is the name that it is counted under."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(f"{reason}: {detail}" if detail else reason)
        self.reason = reason


def quote(value: object) -> str:
    """Show a value in a one-line message, whatever its length or characters."""
    try:
        text = repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        return "a huge number"
    return text if len(text) <= 120 else f"{text[:90]}...{text[-20:]}"
