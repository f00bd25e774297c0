"""How many digits the roots are refined to."""

LEAST_DIGITS = 30  # a solution is found to this many, unless in doubles, so that the order of a list never changes
GUARD_DIGITS = 16  # more than are reported, for the rounding of long products and of what is computed from the roots
MAX_LOST_DIGITS = 20_000  # that a string may cancel. All arithmetic carries them, so this bounds the time


def guarded(digits: int) -> int:
    """Return the digits that roots must have, where no string cancels any, for `digits` of them to be reported."""
    return max(digits, LEAST_DIGITS) + GUARD_DIGITS


class _Doubles(int):
    """The type of `DOUBLES`. It is a number of digits wherever nobody asks, and keeps its type in a worker process."""


# Stands in place of `digits` where doubles are enough. Their rounding, which the equations multiply by n or by the
# inverse of a string's gap, leaves so many digits. Code that does not ask `in_doubles` computes LEAST_DIGITS as ever.
DOUBLES = _Doubles(10)
MAX_LOST_IN_DOUBLES = 3  # digits that a factor may cancel, for plain doubles to keep those
ROUNDING_OF_DOUBLES = 1e-13  # a smaller part of a root is taken to be 0


def in_doubles(digits: int) -> bool:
    """Tell whether these digits are `DOUBLES`."""
    return isinstance(digits, _Doubles)


def promised_digits(digits: int) -> int:
    """Return the digits to which a solution is checked."""
    return digits if in_doubles(digits) else max(digits, LEAST_DIGITS)
