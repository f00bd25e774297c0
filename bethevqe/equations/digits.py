"""How many digits the roots are refined to."""

LEAST_DIGITS = 30  # every solution is found to this many, so that the order of a list never changes
GUARD_DIGITS = 16  # more than are reported, for the rounding of long products and of what is computed from the roots
MAX_LOST_DIGITS = 20_000  # that a string may cancel. All arithmetic carries them, so this bounds the time


def guarded(digits: int) -> int:
    """Return the digits that roots must have, where no string cancels any, for `digits` of them to be reported."""
    return max(digits, LEAST_DIGITS) + GUARD_DIGITS
