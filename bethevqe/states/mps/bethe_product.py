"""Bethe states as matrix products: from the roots on a long chain, and else from the amplitudes."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.memory import require_memory
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.stand_ins import StandIn, as_given, stand_in
from bethevqe.states.bethe import ACCEPTABLE, Request, lowered_sector, read_request
from bethevqe.states.mps import mpo
from bethevqe.states.mps.blocks import Site, compressed, precise_qr, right_orthonormal, state_mps
from bethevqe.states.mps.lax_mps import bethe_mps
from bethevqe.states.mps.matrix_product import MatrixProduct, checked_product
from bethevqe.states.mps.transfer import between
from bethevqe.states.mps.wave_mps import wave_mps
from bethevqe.states.state import State

MAX_ROOTS = 10  # the bond dimension is 2^k
_MOST_AMPLITUDES, _MOST_DIGITS = 500_000, 10**8  # D and n D, up to which amplitudes are the quicker way
_CLOSEST = 1e-3  # roots taken as given that are nearer to each other cancel in the basis of waves


def is_large(sector: Sector) -> bool:
    """Tell whether a matrix product, if a state has one, is quicker than the amplitudes."""
    return sector.dimension > _MOST_AMPLITUDES or sector.dimension * sector.sites > _MOST_DIGITS


def is_long(chain: Chain, sector: Sector, lower: int = 0) -> bool:
    """Tell whether the Bethe states of a sector, lowered so often, are built without their amplitudes."""
    return (
        chain.six_vertex
        and sector.magnons <= MAX_ROOTS
        and is_large(Sector(sector.sites, sector.magnons + lower, sector.spin))
    )


def require_product(sector: Sector, lower: int = 0) -> None:
    """Refuse a matrix product from roots that does not fit."""
    entries = math.comb(2 * sector.magnons, sector.magnons) * (lower + 1) * sector.levels
    require_memory(
        sector.sites * (64 * entries + 3000 * (sector.magnons + lower + 1)), f"the matrix product of {sector}"
    )


def _attempts(sector: Sector, source: StandIn, waves: bool) -> Iterator[list[Site]]:
    """Yield ever more careful forms of the state. Repeated roots need the second, in multiple precision."""
    if not sector.magnons:
        yield [{(0, 0): np.ones((1, 1))}] * sector.sites
        return
    if waves and (sites := wave_mps(sector, source)):
        yield compressed(sites)
    if not source.couplings.open:
        with precision(source.digits):
            sites = right_orthonormal(bethe_mps(source.sites), precise_qr)
        yield compressed(sites)


def _on_shell(solution: Solution) -> MatrixProduct:
    best = math.inf
    for sites in _attempts(solution.sector, stand_in(solution), not solution.repeated):
        found = checked_product(solution.sector, sites, solution.chain.bonds(), float(solution.energy))
        assert found.residual is not None
        if (best := min(best, found.residual)) <= ACCEPTABLE:
            return found
    raise ConvergenceError(f"the matrix product of {solution!r} fails its check: |(H - E) psi| = {best:.1e}")


def _off_shell(chain: Chain, roots: Any) -> MatrixProduct:
    """The B operators commute, so the roots in the opposite order show the rounding error."""
    chain.require_rapidities()
    sector, sources = chain.sector(len(roots)), [as_given(chain, order) for order in (roots, roots[::-1])]
    doubles = sources[0].roots
    distances = np.abs(chain.images(doubles, doubles) - doubles[:, None]) + np.eye(len(doubles))
    apart = bool(distances.min(initial=1) * chain.sites > _CLOSEST)
    for sites, other in zip(*(_attempts(sector, source, apart) for source in sources), strict=False):
        if abs(abs(between(sites, other, {}, sector.levels)) - 1) < 1e-11:
            return checked_product(sector, sites, chain.bonds())
    raise InputError("the Bethe state of these roots vanishes, or cancels more digits than its matrix product holds")


def from_roots(request: Request) -> MatrixProduct:
    """Return a request's state without its amplitudes."""
    require_product(request.sector, request.lower)
    chain, solution = request.chain, request.solution
    try:
        state = _on_shell(solution) if solution else _off_shell(chain, request.roots)
    except ConvergenceError:  # roots that coincide on an open chain
        with suppress(InputError):
            return matrix_product(request.state())
        raise
    sector, sites = state.sector, list(state.blocks)
    for _ in range(request.lower):
        sites = compressed(right_orthonormal(mpo.lowered(sector, sites), np.linalg.qr))
        sector = lowered_sector(chain, sector, 1)
    return checked_product(sector, sites, chain.bonds(), state.energy if solution else None) if request.lower else state


def suited_form(request: Request) -> State | MatrixProduct:
    """Return a request's state as a matrix product if its chain is long, and else as amplitudes."""
    return from_roots(request) if is_long(request.chain, request.sector, request.lower) else request.state()


def either_form(
    source: Any, roots: Any = None, *, lower: int = 0, convention: str | None = None
) -> State | MatrixProduct:
    """Return a state as it is, or the Bethe state of these arguments in the form that suits its size."""
    if isinstance(source, State | MatrixProduct):
        if roots is not None or lower or convention:
            raise InputError("roots and `lower` go with a chain or a solution, not with a state")
        return source
    return suited_form(read_request(source, roots, lower, convention))


def matrix_product(source: Any, roots: Any = None, *, lower: int = 0, convention: str | None = None) -> MatrixProduct:
    """Return a state as a matrix product.

    A Bethe state of an XXX or XXZ chain with k roots has a bond dimension of at most 2^k, before any lowering. On a
    long such chain, a state of up to ten roots is built from them without its amplitudes, in a time linear in n. Its
    global phase may then differ from that of `bethe_state`.

    Args:
        source: A `State`, a `MatrixProduct`, or what `bethe_state` takes: a solution, a VQE result or a chain.
        roots: With a chain, its roots, as in `bethe_state`.
        lower: How many times to apply the total S^- to a Bethe state.
        convention: What the given `roots` are, as in `solve`.

    Returns:
        The matrix product, with `energy` and `residual` as in `bethe_state`.

    Raises:
        InputError: If the state vanishes or does not fit in memory, or `roots` or `lower` come with a finished state.
        ConvergenceError: If a solution's state fails its check against H.

    Example:
        >>> import bethevqe as bv
        >>> two_magnons = bv.solve(bv.XXX(8), magnons=2)
        >>> bv.matrix_product(two_magnons).bond_dimensions
        [2, 4, 4, 4, 4, 4, 2]
    """
    state = either_form(source, roots, lower=lower, convention=convention)
    if isinstance(state, MatrixProduct):
        return state
    state = state.widened()
    require_memory(200 * state.sector.dimension, f"the matrix product of {state.sector}")
    return MatrixProduct(state.sector, state_mps(state), state.energy, state.residual)
