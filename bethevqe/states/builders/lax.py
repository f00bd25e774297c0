"""The Bethe states B(u_1) ... B(u_k)|0> of the XXX and XXZ chains, as vectors and as matrix products."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from bethevqe.errors import FailedCheck, InputError
from bethevqe.hilbert.halves import table_bytes
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision, rounded_roots
from bethevqe.runtime.attempts import log_failure
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.refine import without_string
from bethevqe.solver.xxz.stand_ins import StandIn, as_given, gaps_of, is_ordinary, stand_in
from bethevqe.states.builder import (
    AFFORDABLE_COST,
    DifferentiableVector,
    Roots,
    StateBuilder,
    TightRoots,
    VectorAttempt,
    too_large_for_precision,
)
from bethevqe.states.mps.blocks import Site, compressed, right_orthonormal
from bethevqe.states.mps.lax_mps import bethe_mps, precise_qr
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.mps.transfer import between
from bethevqe.states.mps.wave_mps import has_infinite_wave, wave_mps
from bethevqe.states.state import BYTES_PER_AMPLITUDE
from bethevqe.states.tolerances import ACCEPTABLE_RESIDUAL
from bethevqe.states.vectors.bethe_vector import BetheVector, string_order, vector_bytes
from bethevqe.states.vectors.precise_vector import precise_cost, precise_vector
from bethevqe.states.waves import END, WaveSum

# A root's gap is its distance from its place in an exact string. The vector loses about -log10(gap) digits to it.
# Each attempt applies the roots with a gap below one of these limits in multiple precision, and the others in doubles.
_PRECISE_BELOW_GAPS = (1e-6, 1e-3, math.inf)
# Given roots with a smaller gap need multiple precision: rounding changes such a gap by more than a part in 1e11.
_LEAST_GAP_IN_DOUBLES = 1e-5
_SINGULAR_DISTANCE = 1e-12  # given roots this near to is, i(s - 1), ..., -is count as that singular string

# The basis of plane waves is tried only if n |u_j - u_l| exceeds this for all pairs. The waves of nearer roots cancel.
_LEAST_SEPARATION = 1e-3
# The largest 1 - |overlap| that is accepted between the matrix products of the same roots in opposite orders.
_MOST_INFIDELITY = 1e-11


class LaxBuilder(StateBuilder[XXZ]):
    """Multiplies the B operators: in doubles where those suffice, and for tight strings with more digits."""

    def __init__(self, chain: XXZ) -> None:
        super().__init__(chain)
        self._wave_sums: dict[int, WaveSum] = {}  # by the number of roots

    # Vectors.

    def require_room(self, sector: Sector, final: Sector, bytes_per_state: int) -> None:
        """Raise TooLarge unless the largest sector on the way to `final` fits. It is the one nearest to S^z = 0."""
        half_filling = int(sector.spin * sector.sites)
        largest = Sector(sector.sites, min(final.magnons, half_filling), sector.spin)
        # The amplitudes alone come first, so that a huge sector is refused before its tables are sized.
        require_room(largest, BYTES_PER_AMPLITUDE, "the state")
        extra = vector_bytes(sector) + table_bytes(largest, largest.magnons) + final.dimension * bytes_per_state
        require_room(largest, BYTES_PER_AMPLITUDE, "the state", extra)

    def vector(self, magnons: int) -> BetheVector:
        """Return a new `BetheVector`, which applies the B operators in doubles."""
        return BetheVector(self.chain, magnons)

    def attempts(self, solution: Solution) -> Iterator[VectorAttempt]:
        """Yield the vector in doubles, and then with ever more of its roots in multiple precision."""
        vector = self.vector(len(solution.roots))
        if is_ordinary(solution):
            yield VectorAttempt("in doubles", 0, lambda: vector.amplitudes(solution.to_numpy()))

        # The stand-in is the solution's Lax operators in multiple precision, on a slightly perturbed chain if its own
        # B's give no state. It is costly and often not needed, so it is made on first use.
        source = functools.cache(lambda: stand_in(solution))
        roots_show_gaps = self.chain.is_xxx_ring or is_ordinary(solution)
        gaps = gaps_of(self.chain, solution.roots) if roots_show_gaps else source().gaps
        # Limits that select the same roots make one attempt.
        limit_by_count = {int(np.sum(gaps < limit)): limit for limit in _PRECISE_BELOW_GAPS}
        for count, limit in limit_by_count.items():
            if count:
                run = functools.partial(self._tight_roots_first, vector, source, limit)
                yield VectorAttempt(f"with {count} roots in multiple precision", precise_cost(self.chain, count), run)

    def _tight_roots_first(self, vector: BetheVector, source: Callable[[], StandIn], limit: float) -> np.ndarray:
        """Apply the roots with a gap below `limit` in multiple precision, and then the others in doubles.

        The costly roots go first because the vector has few amplitudes while it has few magnons.
        """
        operators = source()
        is_tight = operators.gaps < limit
        tight = _in_string_order(operators.roots, np.flatnonzero(is_tight))
        loose = _in_string_order(operators.roots, np.flatnonzero(~is_tight))
        start = precise_vector(self.chain, operators, tight.tolist())
        if not len(loose):
            return start
        placeholders = np.full(len(tight), loose[0])  # `extend` wants an L for the tight roots too, but skips those
        with np.errstate(all="ignore"):
            lax = operators.sites[0].of_roots(np.concatenate([placeholders, loose])).in_doubles()
            return vector.extend(start, lax, len(tight))

    def doubles_resolve(self, roots: Roots) -> bool:
        """Tell whether all gaps are wide enough to survive rounding the roots to doubles.

        Comparing two orders of the roots cannot detect that loss, since both start from the same rounded roots.
        """
        return bool(gaps_of(self.chain, roots).min(initial=1) > _LEAST_GAP_IN_DOUBLES)

    def precise_amplitudes(self, roots: Roots) -> np.ndarray:
        """Apply all roots in multiple precision."""
        if precise_cost(self.chain, len(roots)) > AFFORDABLE_COST:
            raise too_large_for_precision()
        order = string_order(rounded_roots(roots))
        return precise_vector(self.chain, as_given(self.chain, roots), order.tolist())

    def advice_if_vanishing(self, roots: Roots) -> str | None:
        """Point out the singular string, whose state is a limit that depends on the Bethe equations."""
        if self.chain.is_xxx_ring and without_string(self.chain, roots, _SINGULAR_DISTANCE) is not None:
            return "They hold the singular string: refine them with `solve`, and prepare that solution"
        return None

    def tight_amplitudes(self, point: TightRoots, vector: DifferentiableVector) -> np.ndarray:
        """Sum the plane waves of the tight roots, in which nothing cancels, and apply the other roots to that."""
        assert isinstance(vector, BetheVector)
        tight = list(point.tight)
        # The sum of waves sees the tight roots alone, so the keys of the gaps must count among those.
        renumbered = {END: END} | {root: place for place, root in enumerate(tight)}
        gaps = {
            (renumbered[upper], renumbered[lower]): log_gap
            for (upper, lower), log_gap in point.log_gaps.items()
            if upper in renumbered
        }
        loose = np.delete(point.roots, tight)
        with np.errstate(all="ignore"):
            if len(tight) not in self._wave_sums:
                self._wave_sums[len(tight)] = WaveSum(self.chain, len(tight))
            start = self._wave_sums[len(tight)].vector(point.roots[tight], gaps)
            if not len(loose):
                return start
            if not np.isfinite(start).all():
                return np.full(self.chain.sector(vector.magnons).dimension, np.nan + 0j)
            placeholders = np.ones(len(tight))  # `extend` wants an L for the tight roots too, but skips those
            lax = self.chain.lax(np.concatenate([placeholders, loose[string_order(loose)]]))
            return vector.extend(start, lax, len(tight))

    # Matrix products.

    def solution_product(self, solution: Solution) -> MatrixProduct:
        """Return the first candidate matrix product whose residual |(H - E) psi| is acceptable."""
        sector = solution.sector
        least_residual = math.inf
        for blocks in _candidate_products(sector, stand_in(solution), try_waves=not solution.repeated):
            product = MatrixProduct(sector, blocks).checked(self.chain.bonds(), float(solution.energy))
            assert product.residual is not None
            if product.residual <= ACCEPTABLE_RESIDUAL:
                return product
            log_failure("a solution's matrix product", f"the residual is {product.residual:.1e}")
            least_residual = min(least_residual, product.residual)
        raise FailedCheck(f"the matrix product of {solution!r} fails its check: |(H - E) psi| = {least_residual:.1e}")

    def off_shell_product(self, roots: Roots) -> MatrixProduct:
        """Return the first candidate matrix product that comes out the same with the roots in the opposite order.

        The B operators commute, so any difference between the two is rounding error.
        """
        chain = self.chain
        chain.require_rapidities()
        sector = chain.sector(len(roots))
        source = as_given(chain, roots)
        try_waves = self._are_well_separated(source.roots) and not has_infinite_wave(source)
        forward = _candidate_products(sector, source, try_waves=try_waves)
        backward = _candidate_products(sector, as_given(chain, roots[::-1]), try_waves=try_waves)
        for blocks, reordered in zip(forward, backward, strict=False):
            overlap = between(blocks, reordered, {}, sector.levels)
            if abs(abs(overlap) - 1) < _MOST_INFIDELITY:
                return MatrixProduct(sector, blocks).checked(chain.bonds())
            log_failure("the matrix product of given roots", "it depends on their order")
        raise InputError(
            "the Bethe state of these roots vanishes, or cancels more digits than its matrix product holds"
        )

    def _are_well_separated(self, roots: np.ndarray) -> bool:
        """Tell whether no two roots nearly coincide, up to their period and, on an open chain, their sign."""
        distances = np.abs(self.chain.images(roots, roots) - roots[:, None]) + np.eye(len(roots))
        return bool(distances.min(initial=1) * self.chain.sites > _LEAST_SEPARATION)


def _in_string_order(roots: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Sort `places`, which are indices into `roots`, into the order in which those roots are best applied."""
    return places[string_order(roots[places])]


def _candidate_products(sector: Sector, source: StandIn, *, try_waves: bool) -> Iterator[list[Site]]:
    """Yield ever more careful matrix products of a state, in Schmidt form.

    The first is in the basis of plane waves, in doubles, which needs distinct roots with a finite z. The second is the
    product of the Lax operators in multiple precision, which needs a ring.
    """
    if not sector.magnons:
        yield [{(0, 0): np.ones((1, 1))}] * sector.sites
        return
    if try_waves:
        blocks = wave_mps(sector, source)
        if blocks:
            yield compressed(blocks)
        else:
            log_failure("a matrix product of plane waves", "their basis cannot hold the state")
    if not source.couplings.open:
        with precision(source.digits):
            blocks = right_orthonormal(bethe_mps(source.sites), precise_qr)
        yield compressed(blocks)
