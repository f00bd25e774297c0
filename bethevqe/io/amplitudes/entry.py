"""One ditstring with its amplitude, as the readers of all forms yield it."""

from typing import NamedTuple


class Entry(NamedTuple):
    """One term of a state. Its ditstring is still as it was written, and may lack its leading zeros."""

    line_number: int
    ditstring: str
    amplitude: complex
