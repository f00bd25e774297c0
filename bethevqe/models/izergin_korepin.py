"""The Izergin-Korepin ring, of the algebra A_2^(2): qutrits with one conserved charge, at delta > 1.

izergin_korepin_lax.py has its R-matrix and its Bethe vector, and solver/izergin_korepin/ finds its solutions.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from bethevqe.errors import InputError
from bethevqe.io.numbers import parse_number
from bethevqe.models.couplings import Couplings
from bethevqe.models.factors import Factor
from bethevqe.models.izergin_korepin_lax import Hyperbolic, tarasov_vector
from bethevqe.models.ring import Ring

MAX_DELTA = 100.0  # the largest at which the lists are tested to be complete
_LEAST_SITES = 3  # on two, a singular pair's energy is not the sum of its roots'

# The 2^k D up to which a VQE evaluates tight strings. The recursion then makes a slow vector of flint's numbers for
# each of up to 2^k subsets of the roots.
_MOST_PRECISE = 10_000

# A VQE's blind start. Near delta = 1 the period grows without bound, but the ground state's roots stay near 0.
_WIDEST_START = 3
_START_HEIGHT = 0.02  # the spread of Im u. It is small, since the ground state's roots are real


def _checked_delta(given: Any) -> float:
    if given is None:
        raise InputError("the Izergin-Korepin ring needs its anisotropy, such as delta = 1.5")
    delta = parse_number("delta", given, -math.inf, MAX_DELTA)
    if delta == 1:
        raise InputError("the Izergin-Korepin ring needs delta > 1; at 1 it is the SU(3) ring: take --model su3")
    if delta < 1:
        raise InputError(f"the Izergin-Korepin ring needs delta > 1; at {delta:g} it is not Hermitian")
    return delta


class IzerginKorepin(Ring):
    """The Izergin-Korepin ring: the integrable chain of the algebra A_2^(2), with three states on each site.

    It conserves S^z = n - k. Each root has the momentum p and the energy of a root of the spin-1/2 XXZ chain, and
    only the scattering differs. With the functions sh and ch of docs/models.md,

        exp(i p_j n) = exp(i twist) prod_{l != j} S(u_j - u_l),
        S(y) = sh(y + i) ch(y - i/2) / (sh(y - i) ch(y + i/2)).

    `bond()` returns the two-site Hamiltonian, and docs/izergin_korepin.md writes it out.

    Args:
        sites: The number of sites n, at least 3.
        delta: The anisotropy, above 1 and at most 100. It must be given.
        twist: The angle of the twist on the last bond, as in `XXZ`.

    Raises:
        InputError: If there are fewer than three sites, or delta is missing or out of range.

    Example:
        One magnon has the energy 2 (cos p - delta), which is lowest at p = pi.

        >>> import bethevqe as bv
        >>> chain = bv.IzerginKorepin(4, delta=1.5)
        >>> round(bv.solve(chain, magnons=1).float_energy, 6)
        -5.0
    """

    model = "ik"
    spin = Fraction(1)
    options = ("delta", "twist")
    route = "bethevqe.solver.izergin_korepin.route:IzerginKorepinRoute"

    def __init__(self, sites: int, *, delta: Any = None, twist: Any = 0.0) -> None:
        super().__init__(sites, twist=twist)
        if self.sites < _LEAST_SITES:
            raise InputError(f"the Izergin-Korepin ring needs at least {_LEAST_SITES} sites, not {self.sites}")
        object.__setattr__(self, "delta", _checked_delta(delta))

    @property
    def title(self) -> str:
        """The Hamiltonian in words, with its couplings."""
        title = f"Izergin-Korepin ring, n = {self.sites}, delta = {self.delta:.12g}"
        if self.twist:
            title += f", twist = {self.twist:.12g}"
        return title

    @property
    def eta(self) -> float:
        """The eta > 0 with delta = cosh(eta). The roots have the real period pi / eta."""
        return math.acosh(self.delta)

    def bond(self) -> np.ndarray:
        """Return h on two sites, which is real and symmetric. docs/izergin_korepin.md has the same table."""
        eta = self.eta
        q = math.exp(eta)
        c = math.cosh(1.5 * eta)
        a = -math.cosh(2.5 * eta) / c
        b = 2 * math.sinh(eta) * math.sinh(eta / 2) / c
        pair_hopping = math.sinh(eta) / c
        entries = {
            "01|10 12|21": 1,
            "01|01 12|12": -q,
            "10|10 21|21": -1 / q,
            "11|11": 1 + a,
            "02|20": math.cosh(eta / 2) / c,
            "02|02": a + b / q,
            "20|20": a + b * q,
            "02|11": -pair_hopping / q,
            "20|11": q * pair_hopping,
        }
        matrix = np.zeros((9, 9))
        for places, value in entries.items():
            for place in places.split():
                row, column = (int(digits, base=3) for digits in place.split("|"))
                matrix[row, column] = value
                matrix[column, row] = value
        return matrix

    def factors(self, couplings: Couplings) -> list[Factor]:
        """Return the Bethe equations: those of spin 1/2, with one more factor between two roots."""
        return [Factor(0.5, self.sites), Factor(-1, partner=1), Factor(0.5, partner=1, even=1, odd=0)]

    def energy_of_waves(self, waves: Sequence[flint.acb], couplings: Couplings) -> flint.acb:
        """Return E = sum_j (z_j + 1/z_j - 2 delta)."""
        return couplings.energy(waves)

    def energy_of_singular_pair(self, couplings: Couplings) -> flint.acb:
        """Return what the roots ±i/2 add to the energy, which is -2 delta."""
        return couplings.energy_of_poles()

    def vector(self, roots: np.ndarray) -> np.ndarray:
        """Return the Bethe vector by Tarasov's recursion. It is symmetric in the roots, and not normalised."""
        return tarasov_vector(self, Hyperbolic(self, precise=roots.dtype == object), roots)

    def holds_tight_strings(self, magnons: int) -> bool:
        """Tell whether a VQE can afford the vector in multiple precision, which a tight string needs."""
        return 2**magnons * self.sector(magnons).dimension <= _MOST_PRECISE

    def blind_roots(self, magnons: int, random: np.random.Generator) -> np.ndarray:
        """Return nearly real roots, spread over the part of the period that the ground state fills."""
        reach = min(np.pi / (2 * self.eta), _WIDEST_START)
        return random.uniform(-reach, reach, magnons) + 1j * random.normal(scale=_START_HEIGHT, size=magnons)
