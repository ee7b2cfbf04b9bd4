"""The failures that are reported to the user rather than shown as a traceback."""


class InputError(ValueError):
    """Input that cannot be used. The message names its source, the cause and the remedy."""

    def __init__(self, source: object, cause: str, remedy: str) -> None:
        super().__init__(source, cause, remedy)
        self.source = str(source)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}. {self.remedy}."


class MissingPackage(InputError):
    """An optional package is needed. A panel answers this by offering to install it."""


class MissingFieldStrength(InputError):
    """Nothing gives B0. Work that does not need it may go on."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""


def unreadable(path: object, error: OSError) -> InputError:
    cause = f"it cannot be opened ({error.strerror})"
    return InputError(path, cause, "Check the path and its permissions")
