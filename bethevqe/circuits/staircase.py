"""The staircase of the sequential circuit: isometries that prepare a matrix product state, with no ancilla.

The circuit has one step for each site, from left to right. In place of an ancilla, it stores the bond index on the next
few qudits, which are not prepared yet; staircase_storage.py says how. The step at site j turns the stored bond into
that site's digit m and the next stored bond. A bond with a single state stores nothing, so it cuts the chain into
*pieces* that no gate joins.

The steps are computed in the opposite order, from site n - 1 down to site 0. With the site's matrices A_j[m], and
T_n = 1, each is a QR decomposition into an isometry Q_j and an upper triangular matrix T_j, the *triangle*:

    (T_(j+1) A_j[m]^T, stacked over m) = Q_j T_j

The Givens rotations that make Q_j are the step's Gray gates. The triangle T_j, and with it every phase, passes on to
the site before. staircase_plan.py chooses the rotations, and this file finds their angles. It does not import Cirq.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import flint
import numpy as np

from bethevqe.circuits.program import Moves, Program, joined, require_sites
from bethevqe.circuits.staircase_plan import TOO_ENTANGLED, BlockPlan, BlockShape, Output, site_plan
from bethevqe.circuits.staircase_storage import spread_background, stored_ditstrings
from bethevqe.errors import TooLarge
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.arithmetic import midpoints
from bethevqe.runtime.memory import count_text, require_memory
from bethevqe.runtime.progress import task
from bethevqe.states.choice import MAX_PRODUCT_ROOTS
from bethevqe.states.mps.blocks import Site, bond_sizes
from bethevqe.states.tolerances import NEGLIGIBLE

# The matrices hold doubles, or they are arrays of objects. Those hold flint's numbers, and Python's integers where an
# entry is exactly 0 or 1 whatever the roots.
Entry: TypeAlias = "complex | flint.acb"
Modulus: TypeAlias = "float | flint.arb"
Triangles = dict[int, np.ndarray]  # T_j, with a block for each number of magnons to come

_LEAST_DOUBLE = 1e-300  # a smaller entry counts as 0, since dividing by a subnormal double overflows
_BYTES_PER_ENTRY = 400  # for one entry of a site's matrices, and the gate that it becomes

# Planning and simulating so many gates takes several minutes, and no device could run them. Only the circuits of a few
# magnons may be longer, since all their sites share one plan.
_MOST_GATES = 5_000_000
# A bond of chi states takes about chi^2 / 3 gates in the ground states that we measured, whose bonds have about six
# values of S^z. With more values it takes fewer, so less is counted on before the blocks are known.
_LEAST_GATES_PER_SQUARED_BOND = 1 / 8


class _Rotation(NamedTuple):
    """The angles of one Gray gate."""

    cos: float
    sin: float
    phase: complex  # exp(i phi)


_IDENTITY = _Rotation(cos=1.0, sin=0.0, phase=1)


class _Block(NamedTuple):
    """The part of a step with one number of magnons to come."""

    magnons: int
    matrix: np.ndarray
    shape: BlockShape


class _Piece(NamedTuple):
    """Consecutive sites that are entangled with no others."""

    sites: Sequence[Site]
    first_site: int
    magnons: int  # on its own sites
    magnons_beyond: int


class _Staircase(NamedTuple):
    """The circuit of one piece."""

    start: bytes
    steps: list[Moves]
    rotations: list[_Rotation]
    phase: complex


def _is_precise(matrix: np.ndarray) -> bool:
    return matrix.dtype == object


def _modulus(entry: Entry) -> Modulus:
    """Return |entry|, without flint's error radius."""
    if isinstance(entry, flint.acb):
        return abs(entry.mid()).mid()
    return abs(entry)


# For arrays of objects. Only the integer 0 is a zero for all roots; a flint number may just happen to vanish.
_may_be_nonzero = np.frompyfunc(lambda entry: not isinstance(entry, int) or entry != 0, 1, 1)


def _blocks(site: Site, triangles: Triangles, background_magnons: int) -> list[_Block]:
    """Return the blocks of T_(j+1) A_j[m]^T, stacked over m, in the order of their magnons to come."""
    parts: dict[int, dict[int, np.ndarray]] = {}
    for (magnons, digit), matrix in site.items():
        if magnons - digit in triangles:
            parts.setdefault(magnons, {})[digit] = triangles[magnons - digit] @ matrix.T

    blocks = []
    for magnons, by_digit in sorted(parts.items()):
        stacked = np.concatenate(list(by_digit.values()))
        pattern = _may_be_nonzero(stacked).astype(bool) if _is_precise(stacked) else stacked != 0
        outputs = tuple(Output(digit, len(part)) for digit, part in by_digit.items())
        shape = BlockShape(magnons - background_magnons, outputs, stacked.shape[1], pattern.tobytes())
        blocks.append(_Block(magnons, stacked, shape))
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


def _pieces(sector: Sector, sites: Sequence[Site]) -> list[_Piece]:
    """Cut a matrix product at each bond that has a single state."""
    magnons_from = {0: sector.magnons}  # by the site right of a cut
    for j in range(1, sector.sites):
        sizes = bond_sizes(sites[j])
        if sum(sizes.values()) == 1:
            (magnons_from[j],) = sizes
    magnons_from[sector.sites] = 0
    return [
        _Piece(sites[first:end], first, magnons_from[first] - magnons_from[end], magnons_from[end])
        for first, end in itertools.pairwise(magnons_from)
    ]


def _staircase(piece: _Piece, background: bytes, d: int, advance: Callable[[], None]) -> _Staircase:
    """Return the circuit of a piece, and call `advance` after each site."""
    triangles: Triangles = {piece.magnons_beyond: np.ones((1, 1), dtype=int)}
    background_magnons = piece.magnons_beyond  # from site j on
    # Both lists run from the circuit's end to its start.
    steps: list[Moves] = []
    rotations: list[_Rotation] = []

    for j in reversed(range(len(piece.sites))):
        background_magnons += background[j]
        blocks = _blocks(piece.sites[j], triangles, background_magnons)
        plan = site_plan(tuple(block.shape for block in blocks), background[j:], d)
        triangles = {}
        for block, block_plan in zip(blocks, plan.blocks, strict=True):
            triangles[block.magnons] = _triangulate(block.matrix, block_plan, rotations)
        triangles = _stabilised(triangles)
        steps.append(plan.moves.shifted(piece.first_site + j))
        advance()

    # The bond left of the first site has one state. Its triangle is a number, whose phase is the global one.
    start = next(stored_ditstrings(piece.magnons - sum(background), background, d))
    factor = triangles[piece.magnons + piece.magnons_beyond][0, 0]
    return _Staircase(start, steps[::-1], rotations[::-1], complex(factor / _modulus(factor)))


def sequential_program(sector: Sector, sites: Sequence[Site], *, on_vacuum: bool = False) -> Program:
    """Return the staircase for a matrix product state, in doubles or in flint's numbers. It need not be normalised.

    Args:
        sector: The state's sector.
        sites: Its blocks.
        on_vacuum: Whether to store the bonds on a background of zeros, at any filling. Else only a piece with as few
            magnons as a Bethe state's matrix product has is stored so, since its windows are short there.

    Raises:
        TooLarge: If the circuit would take too long to build, or would not fit in memory.
    """
    if sector.magnons > MAX_PRODUCT_ROOTS:
        require_gates(sum(map(_gates_of_site, sites)))

    staircases = []
    with task("sites", sector.sites) as advance:
        for piece in _pieces(sector, sites):
            if on_vacuum or piece.magnons <= MAX_PRODUCT_ROOTS:
                background = bytes(len(piece.sites))
            else:
                background = spread_background(piece.sites, piece.magnons_beyond, sector.levels)
            staircases.append(_staircase(piece, background, sector.levels, advance))

    starts, steps, rotations, phases = zip(*staircases, strict=True)
    return Program(
        sector,
        start=np.array(bytearray().join(starts), dtype=np.int8),
        moves=joined(list(itertools.chain(*steps))),
        rotations=_rotation_table(list(itertools.chain(*rotations))),
        phase=math.prod(phases),
    )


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


def _gates_of_site(site: Site) -> int:
    """Estimate the gates of a step: one for each entry below the diagonal of a block."""
    entries = sum(matrix.size for matrix in site.values())
    in_triangles = sum(size * (size + 1) // 2 for size in bond_sizes(site).values())
    return max(0, entries - in_triangles)


def require_gates(gates: int) -> None:
    """Refuse a staircase of about so many gates, if it is out of reach."""
    what = "the exact circuit of this state"
    if gates > _MOST_GATES:
        raise TooLarge(
            f"{what} would take {count_text(gates)} gates or more, and the limit is {_MOST_GATES:,}. {TOO_ENTANGLED}"
        )
    require_memory(_BYTES_PER_ENTRY * gates, what, TOO_ENTANGLED)


def require_bonds(bond_dimensions: Sequence[int]) -> None:
    """Refuse another library's matrix product before it is read, if its bonds alone rule the staircase out."""
    require_gates(int(_LEAST_GATES_PER_SQUARED_BOND * sum(int(size) ** 2 for size in bond_dimensions)))
