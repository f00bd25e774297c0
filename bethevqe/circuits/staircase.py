"""The staircase of the sequential circuit: isometries that prepare a matrix product state, with no ancilla.

The circuit has one step for each site, from left to right. In place of an ancilla, it stores the bond index on the next
few qudits, which are not prepared yet. A bond's states with r magnons to come (right of the bond) are stored as the
first ditstrings with the digit sum r in Walsh's Gray code (gray_codes.py). The step at site j turns the stored bond
into that site's digit m and the next stored bond.

The steps are computed in the opposite order, from site n - 1 down to site 0. With the site's matrices A_j[m], and
T_n = 1, each is a QR decomposition into an isometry Q_j and an upper triangular matrix T_j, the *triangle*:

    (T_(j+1) A_j[m]^T, stacked over m) = Q_j T_j

The Givens rotations that make Q_j are the step's Gray gates. The triangle T_j, and with it every phase, passes on to
the site before. staircase_plan.py chooses the rotations, and this file finds their angles. It does not import Cirq.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import flint
import numpy as np

from bethevqe.circuits.program import Moves, Program, joined, require_sites
from bethevqe.circuits.staircase_plan import BlockPlan, BlockShape, Output, site_plan, stored_bond_states
from bethevqe.errors import TooLarge
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.arithmetic import midpoints
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import task
from bethevqe.states.choice import MAX_PRODUCT_ROOTS
from bethevqe.states.mps.blocks import Site
from bethevqe.states.tolerances import NEGLIGIBLE

# The matrices hold doubles, or they are arrays of objects. Those hold flint's numbers, and Python's integers where an
# entry is exactly 0 or 1 whatever the roots.
Entry: TypeAlias = "complex | flint.acb"
Modulus: TypeAlias = "float | flint.arb"
Triangles = dict[int, np.ndarray]  # T_j, with a block for each number of magnons to come

_LEAST_DOUBLE = 1e-300  # a smaller entry counts as 0, since dividing by a subnormal double overflows
_BYTES_PER_ENTRY = 400  # for one entry of a site's matrices, and the gate that it becomes


class _Rotation(NamedTuple):
    """The angles of one Gray gate."""

    cos: float
    sin: float
    phase: complex  # exp(i phi)


_IDENTITY = _Rotation(cos=1.0, sin=0.0, phase=1)


class _Block(NamedTuple):
    """The part of a step with one number of magnons to come."""

    matrix: np.ndarray
    shape: BlockShape


def _is_precise(matrix: np.ndarray) -> bool:
    return matrix.dtype == object


def _modulus(entry: Entry) -> Modulus:
    """Return |entry|, without flint's error radius."""
    if isinstance(entry, flint.acb):
        return abs(entry.mid()).mid()
    return abs(entry)


# For arrays of objects. Only the integer 0 is a zero for all roots; a flint number may just happen to vanish.
_may_be_nonzero = np.frompyfunc(lambda entry: not isinstance(entry, int) or entry != 0, 1, 1)


def _blocks(site: Site, triangles: Triangles) -> list[_Block]:
    """Return the blocks of T_(j+1) A_j[m]^T, stacked over m, in the order of their magnons to come."""
    parts: dict[int, dict[int, np.ndarray]] = {}
    for (magnons, digit), matrix in site.items():
        if magnons - digit in triangles:
            parts.setdefault(magnons, {})[digit] = triangles[magnons - digit] @ matrix.T

    blocks = []
    for magnons, by_digit in sorted(parts.items()):
        stacked = np.vstack(list(by_digit.values()))
        pattern = _may_be_nonzero(stacked).astype(bool) if _is_precise(stacked) else stacked != 0
        outputs = tuple(Output(digit, len(part)) for digit, part in by_digit.items())
        blocks.append(_Block(stacked, BlockShape(magnons, outputs, stacked.shape[1], pattern.tobytes())))
    return blocks


def _triangulate(matrix: np.ndarray, plan: BlockPlan, rotations: list[_Rotation]) -> np.ndarray:
    """Carry out a plan's eliminations, append their angles to `rotations`, and return the triangle that is left.

    An elimination is a Givens rotation of two rows, `kept` and `cleared`, that makes the latter 0 in one column. If
    their entries in that column are x and y, then tan theta = |y / x| and phi = arg y - arg x.
    """
    precise = _is_precise(matrix)
    least = 0 if precise else _LEAST_DOUBLE
    # There is a row for each ditstring of the plan. Those that the matrix lacks start as zeros.
    rows = np.zeros((len(plan.table), matrix.shape[1]), dtype=matrix.dtype)
    rows[plan.rows] = matrix

    for column, kept, cleared in plan.eliminations:
        x = rows[kept, column:]
        y = rows[cleared, column:]
        x_size = _modulus(x[0])
        y_size = _modulus(y[0])
        if y_size <= least:
            rows[cleared, column] = 0
            rotations.append(_IDENTITY)
            continue

        length = (x_size * x_size + y_size * y_size) ** 0.5 if precise else math.hypot(x_size, y_size)
        cos = x_size / length
        sin = y_size / length
        undo_phase_of_x = x[0].conjugate() / x_size if x_size > least else 1
        phase = (y[0] / y_size) * undo_phase_of_x
        rotations.append(_Rotation(float(cos), float(sin), complex(phase)))

        y = y * phase.conjugate()
        rows[cleared, column:] = y * cos - x * sin
        rows[kept, column:] = x * cos + y * sin
        rows[cleared, column] = 0
    return rows[: plan.rank]


def _stabilised(triangles: Triangles) -> Triangles:
    """Rescale triangles of doubles, which would overflow on a long chain, or discard flint's growing error radii.

    A common positive factor changes only the norm of the state, and so no angle.
    """
    if any(map(_is_precise, triangles.values())):
        return {magnons: midpoints(triangle) for magnons, triangle in triangles.items()}
    scale = max(np.abs(triangle).max() for triangle in triangles.values())
    return {magnons: triangle / scale for magnons, triangle in triangles.items()}


def sequential_program(sector: Sector, sites: Sequence[Site]) -> Program:
    """Return the staircase for a matrix product state, in doubles or in flint's numbers. It need not be normalised."""
    d = sector.levels
    triangles: Triangles = {0: np.ones((1, 1), dtype=int)}
    # Both lists run from the circuit's end to its start.
    steps: list[Moves] = []
    rotations: list[_Rotation] = []

    with task("sites", sector.sites) as advance:
        for j in reversed(range(sector.sites)):
            blocks = _blocks(sites[j], triangles)
            plan = site_plan(tuple(block.shape for block in blocks), sector.sites - j, d)
            triangles = {}
            for block, block_plan in zip(blocks, plan.blocks, strict=True):
                triangles[block.shape.magnons] = _triangulate(block.matrix, block_plan, rotations)
            triangles = _stabilised(triangles)
            steps.append(plan.moves.shifted(j))
            advance()

    # The bond left of the first site has one state. Its triangle is a number, whose phase is the global one.
    (start,) = stored_bond_states(sector.magnons, 1, sector.sites, d)
    factor = triangles[sector.magnons][0, 0]
    global_phase = complex(factor / _modulus(factor))
    return Program(sector, start, joined(steps[::-1]), _rotation_table(rotations[::-1]), global_phase)


def _rotation_table(rotations: Sequence[_Rotation]) -> np.ndarray:
    """Return the rows cos theta, sin theta, cos phi and sin phi, with a column for each gate, for a `Program`."""
    cosines = [rotation.cos for rotation in rotations]
    sines = [rotation.sin for rotation in rotations]
    phases = np.array([rotation.phase for rotation in rotations], dtype=complex)
    return np.array([cosines, sines, phases.real, phases.imag])


def without_identities(program: Program) -> Program:
    """Drop the gates with theta = phi = 0."""
    identity = _rotation_table([_IDENTITY])
    kept = np.abs(program.rotations - identity).max(axis=0, initial=0) > NEGLIGIBLE
    rotations = np.ascontiguousarray(program.rotations[:, kept])
    return Program(program.sector, program.start, program.moves.selected(kept), rotations, program.phase)


def require_sequential(sector: Sector) -> None:
    """Refuse a Bethe state whose staircase is out of reach."""
    require_sites(sector)
    if sector.magnons > MAX_PRODUCT_ROOTS:
        raise TooLarge(
            f"sequential circuits take about 4^k gates a site and go up to k = {MAX_PRODUCT_ROOTS} roots, "
            f"not {sector.magnons}; use the method gray"
        )
    # The bond has C(k, r) states with r magnons to come, and the squares of these add up to C(2k, k).
    entries_per_site = math.comb(2 * sector.magnons, sector.magnons)
    require_memory(_BYTES_PER_ENTRY * sector.sites * entries_per_site, "the sequential circuit")
