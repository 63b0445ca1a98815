"""What is wrong with a file, before the file's name is put in front."""


class FileFault(Exception):
    """Not an InputError, so that a handler which adds a line to those leaves this one alone."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line
