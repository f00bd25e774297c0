"""Where the angles of a circuit start. None of these starts knows anything of the solver.

plain      a brick wall's own: every gate is the same exchange. It is the wall's default
random     drawn by the ansatz. It is the default of a user's circuit
noiseless  the default start, and from there a classical optimisation with exact values
given      the user's numbers, or the angles of an earlier result
"""

from typing import NamedTuple

import numpy as np

from bethevqe.errors import InputError, one_of, real_number
from bethevqe.io.files import read_document
from bethevqe.io.text import is_file
from bethevqe.variational.arguments import Options
from bethevqe.variational.circuit_ansatz.base import CircuitAnsatz
from bethevqe.variational.circuit_ansatz.brick_wall import BrickWall

PLAIN = "plain"
RANDOM = "random"
NOISELESS = "noiseless"
GIVEN = "given"

_DEFAULT_PERTURB = 0.3  # in radians: enough to leave a shallow minimum, and little enough to keep what was learnt
_LARGEST_PERTURB = 100


class AngleStart(NamedTuple):
    """Where the angles begin."""

    kind: str
    perturb: float  # the standard deviation by which a restart moves each angle
    angles: np.ndarray | None  # None if each run draws its own


def _given_angles(start: object, size: int) -> np.ndarray:
    """Read numbers, or the angles of a result or of its file."""
    numbers = getattr(start, "angles", start)
    if isinstance(start, str) or hasattr(start, "__fspath__"):
        numbers = read_document(str(start), "vqe").get("angles")
    if numbers is None:
        raise InputError("the start is a result whose parameters are roots, and this ansatz needs angles")
    try:
        angles = np.array(numbers)
    except ValueError:  # rows of different lengths
        angles = np.array(None)
    if angles.dtype.kind not in "iuf" or not np.isfinite(angles).all():
        raise InputError("the start of this ansatz is its angles as finite real numbers, or a result that has them")
    if angles.size != size:
        raise InputError(f"the start has {angles.size} angles, and this ansatz has {size}")
    return angles.astype(float).ravel()


def checked_start(ansatz: CircuitAnsatz, options: Options) -> AngleStart:
    """Return the start that the options ask for. Their default, "solver", stands for the ansatz's own."""
    perturb = _DEFAULT_PERTURB
    if options.perturb is not None:
        perturb = real_number("perturb", options.perturb, 0, _LARGEST_PERTURB)
    start = options.start
    if not isinstance(start, str) or is_file(start):
        return AngleStart(GIVEN, perturb, _given_angles(start, ansatz.size))

    plain = ansatz.plain_angles() if isinstance(ansatz, BrickWall) else None
    words = (RANDOM, NOISELESS) if plain is None else (PLAIN, RANDOM, NOISELESS)
    kind = words[0] if start == "solver" else one_of("start", start, (*words, "the file of a result"))
    return AngleStart(kind, perturb, None if kind == RANDOM else plain)
