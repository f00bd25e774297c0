"""What the package asks of a model to get from Bethe roots to their state.

A model names its `StateBuilder`, and `builder_of` returns it. `builders/lax.py` multiplies the B operators of a Lax
operator, and `builders/formula.py` evaluates a formula that the model brings. What they share is here:

- For a solution, `solution_state` tries ever more precise ways to its vector, and checks each against H.
- Other roots give no eigenstate to check. `off_shell_amplitudes` estimates the rounding error of doubles instead, and
  turns to multiple precision if that is too large.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from bethevqe.errors import FailedCheck, InputError, NotSupported, TooLarge
from bethevqe.hilbert.operators import bond_operator
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain, declared_class
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.runtime.attempts import log_failure
from bethevqe.solver.solution import Solution
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State, checked_state
from bethevqe.states.tolerances import ACCEPTABLE_RESIDUAL
from bethevqe.states.vectors.bethe_vector import string_order
from bethevqe.states.waves import LogGaps

ChainType = TypeVar("ChainType", bound=Chain)

Roots = Sequence[Any]  # roots u with all the digits that they came with: doubles, or mpmath's or flint's numbers

# The cost of an attempt counts the amplitudes that it updates in multiple precision.
_CHEAP_COST = 10**6  # about a second
AFFORDABLE_COST = 10**8  # some minutes

# The next attempt is made only while the best residual so far is at least this large.
_RESIDUAL_WORTH_CHEAP_ATTEMPT = 1e-12
_RESIDUAL_WORTH_COSTLY_ATTEMPT = 1e-10

# The largest distance between the vectors of the same roots in two orders, at which doubles are still trusted. It is a
# tenth of ACCEPTABLE_RESIDUAL.
_MOST_ROUNDING = 1e-10
_LARGEST_ROOT = 1e100  # a product of three such is still a double
# An amplitude below this fraction of the largest may be rounding error, and must not set the global phase.
_LEAST_PHASE_REFERENCE = 1e-9


class DifferentiableVector(Protocol):
    """The Bethe vector of one sector in doubles, as a function of its roots.

    The derivatives refer to the last call of `amplitudes`. They leave out multiples of the vector itself, on which no
    normalised quantity depends.
    """

    def amplitudes(self, roots: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """Return the normalised vector, or NaN if it vanishes. The next call may overwrite it.

        `order` lists the indices of the roots in the order of application. It changes only the rounding error.
        """

    def last(self) -> np.ndarray:
        """Return what the last call of `amplitudes` returned."""

    def tangents(self) -> np.ndarray:
        """Return d psi / d u_j as row j."""

    def pull_back(self, covector: np.ndarray) -> np.ndarray:
        """Return sum_i covector_i d psi_i / d u_j for each root j."""


class TightRoots(Protocol):
    """Roots in doubles, some of which form strings that are tighter than doubles resolve. The VQE's points are such."""

    @property
    def roots(self) -> np.ndarray:
        """All roots, rounded."""

    @property
    def tight(self) -> Sequence[int]:
        """The indices of the roots that belong to tight strings."""

    @property
    def log_gaps(self) -> LogGaps:
        """The logarithms of the strings' gaps, which the rounded roots have lost."""

    @property
    def digits(self) -> int:
        """The decimal digits of precision that it takes to resolve the gaps."""

    def precise_roots(self) -> Roots | None:
        """Return the roots with those digits."""


class VectorAttempt(NamedTuple):
    """One way to a solution's vector.

    Attributes:
        name: What it does, for the log.
        cost: About the number of amplitudes that it updates in multiple precision; 0 for doubles.
        run: Returns the normalised vector, or None or NaN if this way gives none.
    """

    name: str
    cost: int
    run: Callable[[], np.ndarray | None]


class StateBuilder(ABC, Generic[ChainType]):
    """The way from roots to states on one chain. Each state that it returns has its energy and residual."""

    def __init__(self, chain: ChainType) -> None:
        self.chain = chain

    # The methods that a subclass provides.

    @abstractmethod
    def require_room(self, sector: Sector, final: Sector, bytes_per_state: int) -> None:
        """Raise TooLarge unless a vector of `sector` can be built and lowered to the sector `final`.

        `bytes_per_state` is the memory that the caller needs besides, for each basis state of `final`.
        """

    @abstractmethod
    def vector(self, magnons: int) -> DifferentiableVector:
        """Return a new object that gives a sector's amplitudes in doubles, and their derivatives."""

    @abstractmethod
    def attempts(self, solution: Solution) -> Iterator[VectorAttempt]:
        """Yield ever more careful ways to a solution's vector."""

    @abstractmethod
    def precise_amplitudes(self, roots: Roots) -> np.ndarray:
        """Return the normalised vector of any roots from multiple precision, or NaN if it vanishes.

        Raise `too_large_for_precision()` if that would take too long.
        """

    @abstractmethod
    def tight_amplitudes(self, point: TightRoots, vector: DifferentiableVector) -> np.ndarray:
        """Return the normalised vector of roots with tight strings, or NaN. `vector` is this builder's own."""

    def doubles_resolve(self, roots: Roots) -> bool:
        """Tell whether some roots keep their state when they are rounded to doubles."""
        return True

    def advice_if_vanishing(self, roots: Roots) -> str | None:
        """Return a sentence on what to do about roots whose vector vanishes, if there is one."""
        return None

    def solution_product(self, solution: Solution) -> MatrixProduct:
        """Return a solution's state without forming its amplitudes, or raise ConvergenceError.

        Only the builder of a model with `Capability.LAX_OPERATOR` provides this.
        """
        raise NotSupported(f"the model {self.chain.model} builds no matrix product from roots")

    def off_shell_product(self, roots: Roots) -> MatrixProduct:
        """Return the state of any roots without forming its amplitudes. Raise InputError if it vanishes.

        Only the builder of a model with `Capability.LAX_OPERATOR` provides this.
        """
        raise NotSupported(f"the model {self.chain.model} builds no matrix product from roots")

    # The methods that all builders share.

    def solution_state(self, solution: Solution) -> State:
        """Return the vector with the least residual among the attempts that are worth their cost.

        It does not stop at the first acceptable vector, as `first_success` would, since that may be worth improving.
        It raises FailedCheck if even the best residual exceeds ACCEPTABLE_RESIDUAL.
        """
        hamiltonian = bond_operator(solution.sector, self.chain.bonds())
        best = None
        least_residual = math.inf
        for attempt in self.attempts(solution):
            if not _is_worth_trying(attempt, least_residual):
                break
            amplitudes = attempt.run()
            if amplitudes is None or not np.isfinite(amplitudes).all():
                log_failure(f"a solution's vector {attempt.name}", "it vanishes")
                continue
            state = checked_state(solution.sector, with_phase_fixed(amplitudes), hamiltonian, float(solution.energy))
            assert state.residual is not None
            if state.residual < _RESIDUAL_WORTH_CHEAP_ATTEMPT:
                return state
            log_failure(f"an exact vector {attempt.name}", f"the residual is {state.residual:.1e}")
            if state.residual < least_residual:
                best = state
                least_residual = state.residual
        if best is None or least_residual > ACCEPTABLE_RESIDUAL:
            raise FailedCheck(f"the state of {solution!r} fails its check: |(H - E) psi| = {least_residual:.1e}")
        return best

    def off_shell_amplitudes(self, roots: Roots) -> np.ndarray:
        """Return the normalised vector of any roots, without refining them. Raise InputError if it vanishes."""
        self.chain.require_rapidities()
        rounded = rounded_roots(roots)
        if np.abs(rounded).max(initial=0) > _LARGEST_ROOT:
            raise InputError(f"a root is larger than {_LARGEST_ROOT:g}; for one at infinity, lower the state instead")

        # The B operators commute, so a second order of the roots shows the rounding error.
        vector = self.vector(len(rounded))
        reordered = vector.amplitudes(rounded, _neighbours_swapped(string_order(rounded))).copy()
        amplitudes = vector.amplitudes(rounded)
        if self.doubles_resolve(roots) and np.linalg.norm(amplitudes - reordered) < _MOST_ROUNDING:
            return amplitudes
        log_failure("the vector of given roots in doubles", "they cancel too many digits")

        amplitudes = self.precise_amplitudes(roots)
        if np.isfinite(amplitudes).all():
            return amplitudes
        message = "the Bethe state of these roots vanishes"
        advice = self.advice_if_vanishing(roots)
        raise InputError(f"{message}. {advice}" if advice else message)


def builder_of(chain: Chain) -> StateBuilder:
    """Return the builder that a chain's model declares."""
    return declared_class(chain.state_builder)(chain)


def too_large_for_precision() -> TooLarge:
    """Return the error that `precise_amplitudes` raises if it would take too long."""
    return TooLarge("these roots cancel more digits than doubles hold, and the sector is too large for more")


def with_phase_fixed(amplitudes: np.ndarray) -> np.ndarray:
    """Return a vector in the phase of our Bethe states: the last amplitude that is not negligible is positive."""
    moduli = np.abs(amplitudes)
    last = np.flatnonzero(moduli > _LEAST_PHASE_REFERENCE * moduli.max())[-1]
    return amplitudes * (moduli[last] / amplitudes[last])


def _is_worth_trying(attempt: VectorAttempt, residual_so_far: float) -> bool:
    if attempt.cost <= _CHEAP_COST:
        return residual_so_far >= _RESIDUAL_WORTH_CHEAP_ATTEMPT
    return attempt.cost <= AFFORDABLE_COST and residual_so_far >= _RESIDUAL_WORTH_COSTLY_ATTEMPT


def _neighbours_swapped(order: np.ndarray) -> np.ndarray:
    """Exchange the first two entries, the next two, and so on. An odd one out stays last.

    The result is so near the given order that its rounding error is about as small, but not the same.
    """
    partners = np.arange(len(order)) ^ 1  # 1, 0, 3, 2, ...
    return order[np.minimum(partners, len(order) - 1)]
