"""Expectation values on one site and on two neighbours of a ring, from the roots."""

import functools

import flint

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.observables.determinants import BetheRoots
from bethevqe.observables.overlaps import NoFormula, from_roots
from bethevqe.runtime.arithmetic import precision
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.perturbed import Perturbed, is_regular
from bethevqe.states.elements import expectation
from bethevqe.states.mps.bethe_product import matrix_product

_STEP = 1e-12  # of a difference quotient in 30 digits


class LocalValues:
    """Those of a solution's state, lowered so often. One that is not regular needs its amplitudes."""

    def __init__(self, solution: Solution, lower: int = 0) -> None:
        self._solution, self._lower, self._chain = solution, lower, solution.chain
        self.spin = float(self._chain.spin * self._chain.sites - len(solution.roots))  # with SU(2), the total one
        self.sz = (self.spin - lower) / self._chain.sites
        self._from_roots = is_regular(solution) and self._chain.delta != -1

    def _explicit(self, operator: str, reason: str) -> complex:
        try:
            return expectation(matrix_product(self._solution, lower=self._lower), operator)
        except InputError as refusal:
            raise InputError(f"{reason}, so the state is needed; but {refusal}") from None

    @property
    def _isotropic(self) -> bool:
        return self._chain.su2 and self.spin < 1

    def _lowered(self, highest: float, scalar: float) -> float:
        """Return <Sz Sz> in a descendant, from that of highest weight and <S . S>, by Wigner and Eckart's theorem."""
        j, m = self.spin, self.spin - self._lower
        return (
            scalar / 3 + (highest - scalar / 3) * (3 * m * m - j * (j + 1)) / (j * (2 * j - 1))
            if self._lower
            else highest
        )

    @functools.cached_property
    def sz_squared(self) -> float:
        """<(S^z_j)^2>."""
        spin = float(self._chain.spin)
        if self._isotropic or spin == 0.5:
            return spin * (spin + 1) / 3
        try:
            if spin > 1:
                raise NoFormula("above spin 1, the roots give <(S^z)^2> and the sum rule only for singlets")
            down = float(from_roots(BetheRoots.both_flipped, self._solution, twisted=True, poles=True))
        except NoFormula as reason:
            return self._explicit("Sz[0] Sz[0]", str(reason)).real
        return self._lowered(self.spin / self._chain.sites + 2 * down, 2)

    def on_one_site(self, added: int) -> float:
        """Return <O^† O> for the operator that adds so many magnons: the static sum rule."""
        spin = float(self._chain.spin)
        return spin * (spin + 1) - self.sz_squared + added * self.sz if added else self.sz_squared

    def _slope(self, direction: int) -> float:
        """Return the derivative of the energy in delta (0) or the twist (1)."""
        energies = []
        for sign in (1, -1):
            source = Perturbed(self._solution, tuple(sign * _STEP * (j == direction) for j in range(4)))  # type: ignore[arg-type]
            waves = source.waves(30)
            with precision(60 + 2 * source.lost_digits):
                energies.append(source.equations.couplings.energy(waves).real.mid())
        with precision(60):
            return float((energies[0] - energies[1]) / flint.arb(2 * _STEP))

    @functools.cached_property
    def neighbours(self) -> tuple[float, complex] | None:
        """<Sz_0 Sz_1> and <S+_0 S-_1> of spin 1/2, by Hellmann and Feynman's theorem. Higher spins have other bonds."""
        chain, n = self._chain, self._chain.sites
        if chain.levels > 2:
            return None
        bond = float(self._solution.energy) / n + chain.delta / 2  # <S+ S- + S- S+ + 2 delta Sz Sz>
        try:
            if not self._from_roots:
                raise ConvergenceError("the roots are not regular")
            zz = bond / 6 if self._isotropic else 0.25 + self._slope(0) / (2 * n)
            # The spin current is a vector, so it is in proportion to S^z.
            current = 0.0 if chain.su2 and not self.spin else self._slope(1) / 2
        except ConvergenceError as error:
            return self._explicit("Sz[0] Sz[1]", str(error)).real, self._explicit("S+[0] S-[1]", str(error))
        if self._lower:
            zz, current = (
                zz if self._isotropic else self._lowered(zz, bond / 2),
                current * (1 - self._lower / self.spin),
            )
        return zz, complex(bond / 2 - chain.delta * zz, current)

    def first_moment(self, added: int) -> float | None:
        """Return <O^† (H - E) O>, the sum rule of the first moment, where the nearest neighbours give it."""
        if self.neighbours is None:
            return None
        (zz, hop), delta = self.neighbours, self._chain.delta
        return -2 * hop.real - (4 * delta * zz + 2 * delta * added * self.sz if added else 0)
