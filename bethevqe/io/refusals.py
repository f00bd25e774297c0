"""The refusals of a reader that callers tell apart, and how a refusal is told where it happened."""

import copy

from bethevqe.errors import InputError


class NotFinite(InputError):
    """A number is infinite or undefined, as are inf, nan and 1/0."""


class OtherConvention(InputError):
    """The numbers are named as those of another convention than was asked for.

    Attributes:
        convention: The one that their name states.
    """

    def __init__(self, message: str, convention: str = "") -> None:
        super().__init__(message)
        self.convention = convention


def reworded(error: InputError, message: str) -> InputError:
    """Return an error of the same class, and with the same attributes, that has another message."""
    twin = copy.copy(error)
    twin.args = (message,)
    return twin


def in_line(line_number: int, error: InputError) -> InputError:
    """Return the error with the number of the line that caused it in front."""
    return reworded(error, f"line {line_number}: {error}")
