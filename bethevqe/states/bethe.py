"""Bethe states: from a solution, checked against H, or from any roots, on or off shell."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.errors import ConvergenceError, InputError, whole_number, wrong_type
from bethevqe.hilbert.halves import table_bytes
from bethevqe.hilbert.operators import bond_operator, spin_ladder
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.models.base import Chain, sector_of
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.conventions import check_convention, read_roots
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.refine import without_string
from bethevqe.solver.xxz.stand_ins import as_given, gaps_of, is_ordinary, stand_in
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State, checked_state
from bethevqe.states.vectors import ring_vector
from bethevqe.states.vectors.bethe_vector import BetheVector, string_order, vector_bytes
from bethevqe.states.vectors.precise_vector import precise_cost, precise_vector

_TIGHT = 1e-3  # a string this close to exact goes first, in multiple precision
_CHEAP, _AFFORDABLE = 10**6, 10**8  # rows in multiple precision: a second, and some minutes
_EXACT, _GOOD, ACCEPTABLE = 1e-12, 1e-10, 1e-9  # residuals
_LARGEST_ROOT = 1e100


def lowered_sector(chain: Chain, sector: Sector, lower: int) -> Sector:
    """Return the sector that lowering takes a Bethe state to."""
    if not (lower or chain.six_vertex):
        return sector
    if lower and not chain.six_vertex:
        raise InputError(f"--lower means nothing for the model {chain.model}; here, solve the sector itself")
    if lower and not chain.su2:
        raise InputError("only a chain with SU(2) symmetry has descendants to lower to; here, solve the sector itself")
    two_j = (sector.levels - 1) * sector.sites - 2 * sector.magnons
    whole_number(f"lower, for a solution of total spin {max(two_j, 0) / 2:g},", lower, 0, max(two_j, 0))
    return Sector(sector.sites, sector.magnons + lower, sector.spin)


def require_state_room(chain: Chain, sector: Sector, lower: int = 0, bytes_per_state: int = 0) -> Sector:
    """Refuse a Bethe state that does not fit, and return the sector that lowering takes it to."""
    final = lowered_sector(chain, sector, lower)
    if not chain.six_vertex:
        require_room(sector, 400 + 100 * sector.sites + bytes_per_state, "the state")
        return final
    widest = Sector(sector.sites, min(final.magnons, int(sector.spin * sector.sites)), sector.spin)
    require_room(widest, 96, "the state")  # first alone, so that a huge sector is refused before its tables are sized
    extra = vector_bytes(sector) + table_bytes(widest, widest.magnons) + final.dimension * bytes_per_state
    require_room(widest, 96, "the state", extra)
    return final


def _conventional(amplitudes: np.ndarray) -> np.ndarray:
    """Fix the global phase: the last amplitude that is not negligible is real and positive."""
    sizes = np.abs(amplitudes)
    last = np.flatnonzero(sizes > 1e-9 * sizes.max())[-1]
    return amplitudes * (sizes[last] / amplitudes[last])


def _attempts(solution: Solution) -> Iterator[tuple[int, Any]]:
    """Yield (cost, function) for ever more careful ways to compute a solution's vector."""
    chain, magnons = solution.chain, len(solution.roots)
    vector, source = BetheVector(chain, magnons), functools.cache(lambda: stand_in(solution))
    if is_ordinary(solution):
        yield 0, lambda: vector.amplitudes(solution.to_numpy())

    def precise_first(tight: float) -> np.ndarray:
        roots, first = source().roots, source().gaps < tight
        parts = [places[string_order(roots[places])] for places in map(np.flatnonzero, (first, ~first))]
        start = precise_vector(chain, source(), parts[0].tolist())
        if first.all():
            return start
        with np.errstate(all="ignore"):
            lax = source().sites[0].of_roots(np.concatenate([parts[1][[0] * len(parts[0])], parts[1]])).in_doubles()
            return vector.extend(start, lax, len(parts[0]))

    gaps = gaps_of(chain, solution.roots) if chain.is_xxx_ring or is_ordinary(solution) else source().gaps
    sizes = {int(np.sum(gaps < tight)): tight for tight in (_TIGHT / 1000, _TIGHT, math.inf)}
    for size, tight in sizes.items():
        if size:
            yield precise_cost(chain, size), lambda tight=tight: precise_first(tight)


def _on_shell(solution: Solution) -> State:
    sector = solution.sector
    operator, best = bond_operator(sector, solution.chain.bonds()), None
    residual = math.inf
    for cost, attempt in (_attempts if solution.chain.six_vertex else ring_vector.attempts)(solution):
        if residual < (_EXACT if cost <= _CHEAP else _GOOD) or cost > _AFFORDABLE:
            break
        amplitudes = attempt()
        if amplitudes is not None and np.isfinite(amplitudes).all():
            state = checked_state(sector, _conventional(amplitudes), operator, float(solution.energy))
            assert state.residual is not None
            if state.residual < residual:
                best, residual = state, state.residual
    if best is None or residual > ACCEPTABLE:
        raise ConvergenceError(f"the state of {solution!r} fails its check: |(H - E) psi| = {residual:.1e}")
    return best


def bethe_vector(chain: Any, magnons: int) -> Any:
    """Return what gives a sector's amplitudes in doubles, and their derivatives."""
    return (BetheVector if chain.six_vertex else ring_vector.RingVector)(chain, magnons)


def _neighbours_swapped(order: np.ndarray) -> np.ndarray:
    return order[np.minimum(np.arange(len(order)) ^ 1, len(order) - 1)]


def off_shell_amplitudes(chain: Any, roots: Sequence[Any]) -> np.ndarray:
    """Return the normalised vector of roots taken as they are, or say that it vanishes."""
    chain.require_rapidities()
    rounded = rounded_roots(roots)
    if np.abs(rounded).max(initial=0) > _LARGEST_ROOT:
        raise InputError(f"a root is larger than {_LARGEST_ROOT:g}; for one at infinity, lower the state instead")
    vector = bethe_vector(chain, len(rounded))
    # The B operators commute, so a second order of the roots shows the rounding error.
    other = vector.amplitudes(rounded, _neighbours_swapped(string_order(rounded))).copy()
    amplitudes = vector.amplitudes(rounded)
    resolved = not chain.six_vertex or gaps_of(chain, roots).min(initial=1) > 1e-5
    if resolved and np.linalg.norm(amplitudes - other) < _GOOD:
        return amplitudes
    if not chain.six_vertex:
        amplitudes = ring_vector.precise_amplitudes(chain, roots)
    elif precise_cost(chain, len(rounded)) > _AFFORDABLE:
        raise InputError("these roots cancel more digits than doubles hold, and the sector is too large for more")
    else:
        amplitudes = precise_vector(chain, as_given(chain, roots), string_order(rounded).tolist())
    if not np.isfinite(amplitudes).all():
        singular = chain.is_xxx_ring and without_string(chain, roots, 1e-12) is not None
        advice = ". They hold the singular string: refine them with `solve`, and prepare that solution" * singular
        raise InputError(f"the Bethe state of these roots vanishes{advice}")
    return amplitudes


def _has_roots(source: Any) -> bool:
    return hasattr(source, "chain") and hasattr(source, "roots")


def as_state(source: Any) -> State:
    """Return a state as it is, or the state of a solution or a VQE result."""
    if _has_roots(source):
        return bethe_state(source)
    if isinstance(source, MatrixProduct):
        return source.to_state()
    if not isinstance(source, State):
        raise wrong_type("the state", source, "a bv.State, a solution or a VQE result")
    return source


@dataclass(frozen=True)
class Request:
    """A Bethe state that is asked for: that of a solution, or of roots as they are, and how often it is lowered."""

    chain: Chain
    solution: Solution | None
    roots: Sequence[Any]
    lower: int

    @property
    def sector(self) -> Sector:
        """The sector before lowering."""
        return self.solution.sector if self.solution else sector_of(self.chain, None, len(self.roots))

    def state(self) -> State:
        """Return its amplitudes."""
        chain, sector = self.chain, self.sector
        require_state_room(chain, sector, self.lower)
        if self.solution:
            state = _on_shell(self.solution)
        else:
            amplitudes = _conventional(off_shell_amplitudes(chain, self.roots))
            state = checked_state(sector, amplitudes, bond_operator(sector, chain.bonds()))
        if not self.lower:
            return state
        amplitudes = state.amplitudes
        for _ in range(self.lower):
            lowering = spin_ladder(sector, 1)
            sector, amplitudes = lowering.target, State(lowering.target, lowering(amplitudes)).amplitudes
        energy = state.energy if self.solution else None
        return checked_state(sector, _conventional(amplitudes), bond_operator(sector, chain.bonds()), energy)


def read_request(source: Any, roots: Any, lower: int, convention: str | None) -> Request:
    """Return what the arguments of `bethe_state` ask for."""
    check_convention(convention, roots is not None)
    lower = whole_number("lower", lower, 0)
    if roots is None and not isinstance(source, Solution) and _has_roots(source):
        source, roots = source.chain, source
    if not isinstance(source, Solution | Chain):
        raise wrong_type("the first argument", source, "a solution from bv.solve, a VQE result, or a chain with roots")
    if isinstance(source, Solution) == (roots is not None):
        raise InputError("give either a solution, or a chain and its roots")
    if isinstance(source, Solution):
        request = Request(source.chain, source, source.roots, lower)
    else:
        request = Request(source, None, read_roots(source, roots, convention).roots, lower)
    lowered_sector(request.chain, request.sector, lower)
    return request


def bethe_state(source: Any, roots: Any = None, *, lower: int = 0, convention: str | None = None) -> State:
    """Return the Bethe state B(u_1) ... B(u_k)|0> of a solution, or of a chain and any roots.

    The state is normalised, and its last amplitude that is not negligible is real and positive. Where the product
    vanishes for a solution, as it does for a singular one, the state is its limit.

    Args:
        source: A solution, a VQE result, or a chain. A VQE result stands for its chain and the roots that it reached.
        roots: With a chain, the roots in any form that `solve` takes. They need not solve the Bethe equations.
        lower: How many times to apply the total S^-. This gives the descendants, on a chain with SU(2) symmetry.
        convention: What the given `roots` are, as in `solve`.

    Returns:
        The state. For a solution, its `energy` is that of the roots, and its `residual` |(H - E) psi| is at most 1e-9.
        For other roots, `energy` is <H>, and `residual` shows how far the state is from an eigenstate.

    Raises:
        InputError: If the state vanishes, cannot be lowered so often, or does not fit in memory.
        ConvergenceError: If a solution's state fails its check against H.

    Example:
        The ground state of four spins 1/2, over the basis 0011, 0101, 0110, 1001, 1010, 1100:

        >>> import bethevqe as bv
        >>> state = bv.bethe_state(bv.solve(bv.XXX(4)))
        >>> (state.amplitudes.real * 12**0.5).round(6).tolist()
        [1.0, -2.0, 1.0, 1.0, -2.0, 1.0]
    """
    return read_request(source, roots, lower, convention).state()
