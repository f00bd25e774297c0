"""Expectation values on one site and on two neighbours of a ring, from the roots. They give the sum rules."""

import functools
from typing import NamedTuple

import flint

from bethevqe.errors import ConvergenceError, TooLarge
from bethevqe.models.couplings import Shift
from bethevqe.overlaps.determinants.evaluation import NoFormula, evaluate, twice_total_spin
from bethevqe.overlaps.determinants.formulas import BetheRoots
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.attempts import log_failure
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.perturbed import Perturbed, is_regular
from bethevqe.states.bethe import exact_product
from bethevqe.states.elements import expectation

# A central difference of this step errs by its square, and leaves 18 of the roots' digits: both are past a double's.
_STEP = 1e-12
_ROOT_DIGITS = 30
_WORKING_DIGITS = 60


class Neighbours(NamedTuple):
    """The correlations of two neighbours."""

    szsz: float  # <Sz_0 Sz_1>
    spsm: complex  # <S+_0 S-_1>


class LocalValues:
    """Those of a solution's state, lowered so often. Where the roots do not give one, the state is built.

    Attributes:
        total_spin: The S^z of the solution's own state, which with SU(2) symmetry is its total spin.
        sz: <Sz_j>.
    """

    def __init__(self, solution: Solution, lower: int = 0) -> None:
        self._solution = solution
        self._lower = lower
        self._chain = solution.chain
        self.total_spin = twice_total_spin(solution) / 2
        self.sz = (self.total_spin - lower) / self._chain.sites

    @property
    def is_singlet(self) -> bool:
        """Whether the state has the total spin 0."""
        return self._chain.su2 and not self.total_spin

    @property
    def _is_isotropic(self) -> bool:
        """Whether <Sz Sz> is a third of <S . S>. A total spin below 1 has no tensor of rank 2."""
        return self._chain.su2 and self.total_spin < 1

    def _from_state(self, operator: str, reason: object) -> complex:
        """Return an expectation value that the roots do not give, for this reason."""
        log_failure(f"<{operator}> from the roots", reason)
        try:
            return expectation(exact_product(self._solution, lower=self._lower), operator)
        except TooLarge as refusal:
            raise TooLarge(f"{reason}, so the state is needed; but {refusal}") from None

    def _in_descendant(self, highest: float, scalar: float) -> float:
        """Return <Sz Sz> after lowering, from its value in the state of highest weight and the `scalar` <S . S>.

        By the Wigner-Eckart theorem, Sz Sz - S . S / 3 is in proportion to 3 m^2 - j (j + 1).
        """
        if not self._lower:
            return highest
        j = self.total_spin
        m = j - self._lower
        return scalar / 3 + (highest - scalar / 3) * (3 * m * m - j * (j + 1)) / (j * (2 * j - 1))

    @functools.cached_property
    def sz_squared(self) -> float:
        """<(S^z_j)^2>. For spin 1 that is <Sz_j> + 2 P(S^z_j = -1)."""
        spin = float(self._chain.spin)
        casimir = spin * (spin + 1)
        if self._is_isotropic or spin == 0.5:
            return casimir / 3
        if spin > 1:
            why = "above spin 1, the roots give <(S^z)^2> and the sum rule only for singlets"
            return self._from_state("Sz[0] Sz[0]", why).real
        try:
            down = float(evaluate(BetheRoots.both_flipped, self._solution, allow_limit=True, has_poles=True))
        except NoFormula as reason:
            return self._from_state("Sz[0] Sz[0]", reason).real
        return self._in_descendant(self.total_spin / self._chain.sites + 2 * down, casimir)

    def static_sum_rule(self, added: int) -> float:
        """Return <O^† O> on one site, for the operator that adds so many magnons. S^± S^∓ = S^2 - Sz^2 ± Sz."""
        if not added:
            return self.sz_squared
        spin = float(self._chain.spin)
        return spin * (spin + 1) - self.sz_squared + added * self.sz

    def _shifted_energy(self, shift: Shift) -> flint.arb:
        shifted = Perturbed(self._solution, shift)
        waves = shifted.waves(_ROOT_DIGITS)
        with precision(_WORKING_DIGITS + 2 * shifted.lost_digits):
            return shifted.equations.couplings.energy(waves).real.mid()

    def _energy_slope(self, *, delta: int = 0, twist: int = 0) -> float:
        """Return the derivative of the energy in the coupling that is given as 1."""
        above = self._shifted_energy((delta * _STEP, twist * _STEP, 0, 0))
        below = self._shifted_energy((-delta * _STEP, -twist * _STEP, 0, 0))
        with precision(_WORKING_DIGITS):
            return float((above - below) / flint.arb(2 * _STEP))

    def _neighbours_from_energy(self) -> Neighbours:
        """Use Hellmann and Feynman's theorem on H = sum (S+ S- + S- S+ + 2 delta (Sz Sz - 1/4)):

        <Sz Sz> = 1/4 + (dE / d delta) / 2n        Im <S+ S-> = (dE / d twist) / 2
        """
        delta = self._chain.delta
        n = self._chain.sites
        bond = float(self._solution.energy) / n + delta / 2  # <S+ S- + S- S+ + 2 delta Sz Sz>
        if self._is_isotropic:
            szsz = bond / 6
        else:
            szsz = self._in_descendant(0.25 + self._energy_slope(delta=1) / (2 * n), bond / 2)

        # The spin current is a vector, so within a multiplet it is in proportion to S^z.
        current = 0.0 if self.is_singlet else self._energy_slope(twist=1) / 2
        if self._lower:
            current *= 1 - self._lower / self.total_spin
        return Neighbours(szsz, complex(bond / 2 - delta * szsz, current))

    @functools.cached_property
    def neighbours(self) -> Neighbours | None:
        """The correlations of neighbours of spin 1/2. It is None for higher spins, whose bonds have other terms."""
        if self._chain.levels > 2:
            return None
        reason = "the roots are not regular"
        if is_regular(self._solution) and self._chain.delta != -1:
            try:
                return self._neighbours_from_energy()
            except ConvergenceError as error:
                reason = str(error)
        return Neighbours(self._from_state("Sz[0] Sz[1]", reason).real, self._from_state("S+[0] S-[1]", reason))

    def first_moment(self, added: int) -> float | None:
        """Return <O^† (H - E) O>, the sum rule of the first moment, where the nearest neighbours give it."""
        if self.neighbours is None:
            return None
        szsz, spsm = self.neighbours
        of_hopping = -2 * spsm.real
        if not added:
            return of_hopping
        delta = self._chain.delta
        return of_hopping - (4 * delta * szsz + 2 * delta * added * self.sz)
