"""What the columns of a table of amplitudes mean, and how a row's cells make one complex number.

Heads are taken as `tables.head_name` spells them. The names in a record, {"re": 0.5, "im": 0.3}, count as heads.
"""

import cmath
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from bethevqe.errors import InputError, notice
from bethevqe.io.grammar import LONGEST_PLAIN, PLAIN_REAL
from bethevqe.io.numbers import parse_angle, parse_double
from bethevqe.io.tables import IMAGINARY_WORDS, INDEX_HEADS, REAL_WORDS

# A head has the first role that one of its words has. So `Re(amplitude)` is "re", and `|psi|^2` is "probability".
_WORDS_OF_ROLE = {
    "ditstring": {"ditstring", "bitstring", "string", "digits", "bits", "ket", "state", "basis", "configuration"},
    "re": REAL_WORDS,
    "im": IMAGINARY_WORDS,
    "probability": {"probability", "prob", "^", "²"},
    "magnitude": {"magnitude", "mag", "abs", "modulus", "r"},
    "phase": {"phase", "arg", "argument", "angle", "phi", "theta"},
    "amplitude": {"amplitude", "amplitudes", "amp", "coefficient", "coeff", "value", "psi", "c"},
}
_SIZE_ROLES = ("magnitude", "amplitude", "probability")  # which may stand beside a phase, in order of preference

_DEGREE = math.pi / 180
_PHASE_UNITS = {"deg": _DEGREE, "degree": _DEGREE, "degrees": _DEGREE, "pi": math.pi}
_FILLERS = {"part", "of", "in", "units", "rad", "radians", "2", *_PHASE_UNITS}
_KNOWN_WORDS = _FILLERS.union(*_WORDS_OF_ROLE.values())

_LARGEST_PHASE_WITHOUT_UNIT = 4 * math.pi  # past two full turns, degrees are likelier than radians


class AmplitudeColumns(NamedTuple):
    """Where a row has its amplitude.

    Attributes:
        places: The places of one or two columns.
        combine: Makes the amplitude of their cells, in that order.
    """

    places: list[int]
    combine: Callable[..., complex]

    def amplitude(self, cells: list[str]) -> complex:
        """Return the amplitude of a row, which may lack the empty cells at its end."""
        return self.combine(*[cells[place] if place < len(cells) else "" for place in self.places])


def column_role(head: str) -> str | None:
    """Return what a column holds, as a key of `_WORDS_OF_ROLE`. It is None if any word of its head is unknown."""
    words = set(head.split())
    if not words <= _KNOWN_WORDS:
        return None
    return next((role for role, names in _WORDS_OF_ROLE.items() if words & names), None)


def is_head(name: str) -> bool:
    """Tell whether a name is one that a table of amplitudes has."""
    return column_role(name) is not None


def amplitude_columns(heads: list[str]) -> AmplitudeColumns:
    """Find the amplitude among the columns: as two parts, as a size and a phase, or whole.

    Raises:
        InputError: If the columns do not fix it. An unknown column might be one of its parts, so it is passed over
            only beside both the real and the imaginary part.
    """
    roles = [column_role(head) for head in heads]
    place_of = {role: place for place, role in enumerate(roles) if role and roles.count(role) == 1}
    unknown = [head for head in heads if not is_head(head) and head not in INDEX_HEADS and head != "format"]
    real_place = place_of.get("re", place_of.get("amplitude"))

    if real_place is not None and "im" in place_of:
        if unknown:
            notice(f"the amplitudes are read from the real and imaginary parts; the column {unknown[0]!r} is not used")
        return AmplitudeColumns([real_place, place_of["im"]], cartesian)
    if unknown:
        raise _unclear_header(f"the column {unknown[0]!r} is not understood", heads)

    size_role = next((role for role in _SIZE_ROLES if role in place_of), None)
    if size_role and "phase" in place_of and "im" not in roles:
        unit = _phase_unit(heads[place_of["phase"]])
        polar = functools.partial(_polar, size_role=size_role, unit=unit)
        return AmplitudeColumns([place_of[size_role], place_of["phase"]], polar)
    if real_place is not None and "im" not in roles and "phase" not in roles:
        return AmplitudeColumns([real_place], cartesian)
    raise _unclear_header("the columns do not fix the amplitudes", heads)


def _unclear_header(trouble: str, heads: list[str]) -> InputError:
    return InputError(
        f"{trouble}: the header is {', '.join(heads)}. Name them ditstring, and re and im or magnitude and phase"
    )


def cartesian(real: str, imag: str = "") -> complex:
    """Return the amplitude with these parts. If the second is empty, the first may be a whole complex number."""
    if imag:
        return complex(_real_number(real), _real_number(imag))
    if real:
        return parse_double(real)
    raise InputError("it has no amplitude; the columns are ditstring, re and im")


def _phase_unit(head: str) -> float | None:
    """Return the unit that the head of the phases names, in radians, or None if it names none."""
    for word in head.split():
        if word in _PHASE_UNITS:
            return _PHASE_UNITS[word]
    return 1.0 if "rad" in head else None


def _polar(size_cell: str, phase_cell: str, *, size_role: str, unit: float | None) -> complex:
    """Return r exp(i phase), where r is the magnitude, a real amplitude, or the square root of the probability."""
    if "pi" in phase_cell.lower() or "π" in phase_cell.lower():  # it is in radians, whatever the head says
        phase = parse_angle("the phase", phase_cell)
    else:
        phase = _real_number(phase_cell or "0") * (unit or 1)
    if unit is None and abs(phase) > _LARGEST_PHASE_WITHOUT_UNIT:
        raise InputError(f"the phase {phase_cell} may be in degrees; name the column `phase (deg)` or `phase (rad)`")

    size = _real_number(size_cell)
    if size < 0 and size_role != "amplitude":
        raise InputError(f"the {size_role} {size_cell} is negative")
    if size_role == "probability":
        size = math.sqrt(size)
    return cmath.rect(size, phase)


def _real_number(cell: str) -> float:
    if len(cell) < LONGEST_PLAIN and PLAIN_REAL.fullmatch(cell):  # as nearly all cells of a long table are
        return float(cell)
    value = parse_double(cell)
    if value.imag:
        raise InputError(f"{cell!r} is not a real number")
    return value.real
