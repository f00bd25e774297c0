"""The Izergin-Korepin ring, of the algebra A_2^(2): qutrits with one conserved charge, at delta > 1.

It has g = +i arccosh(delta); the other sign mirrors the chain. The roots have the momenta and energies of spin 1/2.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError, InputError, TooLarge, real_number
from bethevqe.hilbert.sweeps.carriers import monodromy_entry
from bethevqe.io.numbers import parse_angle, parse_number
from bethevqe.models.couplings import ANGLE_ROUNDING, Couplings
from bethevqe.models.factors import Factor
from bethevqe.models.ring import Found, Ring
from bethevqe.runtime.arithmetic import decades, midpoints, precision
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import stage
from bethevqe.solver.izergin_korepin.baxter import Baxter, Term, Zeros
from bethevqe.solver.izergin_korepin.momentum_blocks import Eigenvector, MomentumBlocks

MAX_DELTA = 100.0
_MOST_PRECISE = 10_000  # 2^k D
MOST_LISTED = 1200  # D, for all solutions
MOST_SPARSE = 80_000  # D, for the lowest
_MOST_REFINED = 2_000_000  # D^2 / n, the entries of t that an eigenvector in multiple precision takes
_LOOSE = 12  # digits that the strings may cancel, for a first try with few digits to spare
_DOUBLINGS = 4  # of the precision, while Baxter's equation loses too much of it


class _Functions:
    """exp(g x), sh and ch in doubles, or in flint's numbers at the working precision."""

    def __init__(self, chain: "IzerginKorepin", precise: bool) -> None:
        couplings = Couplings(chain) if precise else None
        self.i: Any
        self.twist: Any
        self.i, self.twist = (flint.acb(0, 1), couplings.twist) if couplings else (1j, chain.twist)
        self.g = self.i * (couplings.delta.real.acosh().mid() if couplings else math.acosh(chain.delta))
        self.exp = (lambda x: x.exp().mid()) if precise else np.exp
        self.sine = (self.e(self.i) - self.e(-self.i)) / (2 * self.i)

    def e(self, x: Any) -> Any:
        return self.exp(self.g * x)

    def sh(self, x: Any) -> Any:
        return (self.e(x) - self.e(-x)) / (2 * self.sine)

    def ch(self, x: Any) -> Any:
        return (self.e(x) + self.e(-x)) / 2

    def lax(self, u: Any) -> np.ndarray:
        """Return the R-matrix as [auxiliary, site, auxiliary, site]."""
        i, sh, ch, sine = self.i, self.sh, self.ch, self.sine
        x, b, c, q, r = self.e(u - i / 2), sh(u - i / 2), ch(u + i), self.e(-i), self.e(-i / 2)
        half = sh(i / 2) * sine / i  # sin(g / 2)
        entries = {
            "0000 2222": sh(u + i / 2) * c,
            "0101 1010 1212 2121": b * c,
            "0202 2020": b * ch(u),
            "1111": b * c + i * ch(1.5 * i),
            "0110 1221": i * c * x,
            "1001 2112": i * c / x,
            "0211 1120": i * sine * b * x / q,
            "1102 2011": -i * sine * b * q / x,
            "0220": i * r * ch(i) - x * x * half / q,
            "2002": i * ch(i) / r + q * half / (x * x),
        }
        matrix = np.zeros((3,) * 4, dtype=object if isinstance(i, flint.acb) else complex)
        for places, value in entries.items():
            for place in places.split():
                matrix[tuple(map(int, place))] = value
        return matrix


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
    options = ("delta", "twist")

    def __init__(self, sites: int, *, delta: Any = None, twist: Any = 0.0) -> None:
        super().__init__(sites, 1)
        if self.sites < 3:  # on two, a singular pair's energy is not the sum of its roots'
            raise InputError(f"the Izergin-Korepin ring needs at least 3 sites, not {self.sites}")
        if delta is None:
            raise InputError("the Izergin-Korepin ring needs its anisotropy, such as delta = 1.5")
        if (delta := parse_number("delta", delta, -math.inf, MAX_DELTA)) <= 1:
            why = "is the SU(3) ring: take --model su3" if delta == 1 else "is not Hermitian below delta = 1"
            raise InputError(f"the Izergin-Korepin ring needs delta > 1; at {delta:g} it {why}")
        object.__setattr__(self, "delta", delta)
        object.__setattr__(self, "twist", real_number("the twist", parse_angle("the twist", twist), -1e3, 1e3) + 0.0)

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "IzerginKorepin":
        """Return the chain of a stored file's fields, or of a command's options."""
        return cls(fields["sites"], delta=fields.get("delta"), twist=fields.get("twist") or 0)

    def __repr__(self) -> str:
        return (
            f"IzerginKorepin(sites={self.sites}, delta={self.delta}" + f", twist={self.twist}" * bool(self.twist) + ")"
        )

    @property
    def title(self) -> str:
        """The Hamiltonian in words, with its couplings."""
        return (
            f"Izergin-Korepin ring, n = {self.sites}, delta = {self.delta:.12g}"
            + f", twist = {self.twist:.12g}" * bool(self.twist)
        )

    def bond(self) -> np.ndarray:
        """Return h on two sites."""
        eta, matrix = math.acosh(self.delta), np.zeros((3,) * 4)
        q, c = math.exp(eta), math.cosh(1.5 * eta)
        a, b, sine = -math.cosh(2.5 * eta) / c, 2 * math.sinh(eta) * math.sinh(eta / 2) / c, math.sinh(eta) / c
        entries = {"0110 1221": 1, "0101 1212": -q, "1010 2121": -1 / q, "1111": 1 + a, "0220": math.cosh(eta / 2) / c}
        entries |= {"0202": a + b / q, "2020": a + b * q, "0211": -sine / q, "2011": q * sine}
        for places, value in entries.items():
            for i, j, k, m in (map(int, place) for place in places.split()):
                matrix[i, j, k, m] = matrix[k, m, i, j] = value
        return matrix.reshape(9, 9)

    def factors(self, couplings: Couplings) -> list[Factor]:
        """Return the Bethe equations: those of spin 1/2, with one more factor between two roots."""
        return [Factor(0.5, self.sites), Factor(-1, partner=1), Factor(0.5, partner=1, even=1, odd=0)]

    def energy_of_waves(self, waves: Sequence[flint.acb], couplings: Couplings) -> flint.acb:
        """Return E = sum_j (z_j + 1/z_j - 2 delta)."""
        return couplings.energy(waves)

    def energy_of_singular_pair(self, couplings: Couplings) -> flint.acb:
        """Return what the roots ±i/2 add to the energy."""
        return couplings.energy_of_poles()

    def vector(self, roots: np.ndarray) -> np.ndarray:
        """Return the Bethe vector by Tarasov's recursion, symmetric in the roots."""
        f = _Functions(self, roots.dtype == object)
        laxes, apart = [f.lax(u) for u in roots], roots[:, None] - roots
        even = np.frompyfunc(lambda x: f.ch(x + f.i / 2), 1, 1)(apart)
        odd = np.frompyfunc(lambda x: f.sh(x + f.i) / f.sh(x), 1, 1)(apart + np.eye(len(roots), dtype=int))
        vacuum = [(f.sh(u + f.i / 2) * f.ch(u + f.i)) ** self.sites for u in roots]

        @functools.cache
        def state(held: tuple[int, ...]) -> np.ndarray:
            if not held:
                return np.ones((1, 1), dtype=roots.dtype)
            (first, *rest), lax = held, laxes[held[0]]
            result = monodromy_entry(self.sector(len(rest)), lax, 0, 1, state(tuple(rest))) * math.prod(
                even[first, rest]
            )
            pairs: list[Any] = []
            for j in rest:
                others = tuple(m for m in rest if m != j)
                weight = math.prod(even[first, m] * even[j, m] * odd[m, j] for m in others) * vacuum[j]
                pairs.append(state(others) * (weight * f.i * f.sine * f.e(-apart[first, j] - f.i)))
            result = (
                result + monodromy_entry(self.sector(len(rest) - 1), lax, 0, 2, np.sum(pairs, axis=0))
                if rest
                else result
            )
            return midpoints(result) if result.dtype == object else result

        return state(tuple(range(len(roots))))[:, 0]

    def holds_tight_strings(self, magnons: int) -> bool:
        """Its vector then takes multiple precision, for each subset of the roots."""
        return 2**magnons * self.sector(magnons).dimension <= _MOST_PRECISE

    def blind_roots(self, magnons: int, random: np.random.Generator) -> np.ndarray:
        """Return real roots, spread over the part of the period that the ground state fills."""
        reach = min(np.pi / (2 * math.acosh(self.delta)), 3)
        return random.uniform(-reach, reach, magnons) + 1j * random.normal(scale=0.02, size=magnons)

    # Every solution, from its eigenvector of H and of the transfer matrix

    def _lax(self, u: flint.acb) -> np.ndarray:
        return _Functions(self, True).lax(u)

    def _terms(self, u: flint.acb) -> list[Term]:
        """Return Baxter's equation at u. It is linear in Q, and in the eigenvalue V of the transfer matrix."""
        f, n = _Functions(self, True), self.sites
        i, turn = f.i, f.exp(f.i * f.twist)
        over, level, under = f.sh(u + i), f.sh(u), f.sh(u - i)
        return [
            Term((over * level * f.ch(u + i / 2)) ** n / turn**2, (under, f.sh(u - 2 * i))),  # Q(u - 3i/2)
            Term(-(over**n) / turn, (level, under), u - i / 2),  # Q(u - i/2)
            Term((-under) ** n, (over, level), u + i * flint.acb.pi() / (2 * f.g)),  # Q(u + i/2)
            Term(-turn * (level * under * f.ch(u - i / 2)) ** n, (f.sh(u + 2 * i), over)),  # Q(u + 3i/2)
        ]

    def _infinite_pairs(self, magnons: int) -> int:
        """At the twists 0 and pi, a state past S^z = 0 has the flipped one's Q, and its other roots at +-infinity."""
        symmetric = abs(math.remainder(self.twist, math.pi)) <= ANGLE_ROUNDING * abs(self.twist)
        return max(0, magnons - self.sites) if symmetric else 0

    @stage("diagonalising H")
    def _searches(self, magnons: int, lowest: int | None, momentum: int | None) -> list[tuple[int, Eigenvector]]:
        sector = self.sector(magnons)
        if sector.dimension > (MOST_SPARSE if lowest else MOST_LISTED):
            raise TooLarge(
                f"the sector {sector} has {count_text(sector.dimension)} states. Its list takes up to {MOST_LISTED:,}, "
                f"and its --lowest up to {MOST_SPARSE:,}; past that we have the lowest state of k = n alone"
            )
        return [(magnons, vector) for vector in _blocks(self, magnons).eigenvectors(lowest, momentum)]

    def searches(self, magnons: int, lowest: int | None) -> Sequence[Any]:
        """Return the eigenvectors, each with its sector."""
        return self._searches(magnons, lowest, None)

    def searches_of_momentum(self, magnons: int, lowest: int, momentum: int) -> Sequence[Any]:
        """Return the lowest eigenvectors of one momentum, each with its sector."""
        return self._searches(magnons, lowest, momentum)

    def in_doubles(self, search: Any, care: int) -> Found | None:
        """Solve Baxter's equation in doubles, unless that has failed before."""
        magnons, vector = search
        if care:
            return None
        waves = _baxter(self, magnons).rough_waves(vector)
        if len(waves) < magnons - 2 * self._infinite_pairs(magnons) or not waves.all():
            return None
        return Found(waves.tolist(), energy=vector.energy)

    def infinite_waves(self, search: Any) -> list[flint.acb]:
        """Return z = exp(+-ig), for the two ends of the imaginary axis, once for each pair of roots there."""
        wave = _Functions(self, True).e(flint.acb(0, 1))
        return [wave, (1 / wave).mid()] * self._infinite_pairs(search[0])

    def _precise_zeros(self, magnons: int, vector: Eigenvector, digits: int) -> tuple[Zeros, float]:
        """Return the zeros of a Q that is right to `digits`, and the digits that they cancel in the Bethe equations."""
        for doubling in range(_DOUBLINGS):
            with precision((digits + 50) * 2**doubling):
                zeros = _baxter(self, magnons).zeros(vector)
                if zeros.digits < digits:
                    continue
                waves = [z for z in zeros.waves if z is not None and z != 0]
                if len(waves) < len(zeros.waves):
                    return zeros, math.inf
                gaps = [-decades(a - b) for j, a in enumerate(waves) for b in waves[:j]]
                return zeros, max([Equations.of(self).lost_digits(waves), *gaps, *(abs(decades(z)) for z in waves)])
        raise ConvergenceError("Baxter's equation does not fix Q for this eigenvalue")

    def _tightest_gap(self) -> int:
        """Return the digits that a string may cancel without being exact.

        A bound pair's gap is about z^-n. Here |z| reaches 2 delta n, or 2 delta / twist beside a singular pair.
        """
        off_symmetric = abs(math.remainder(self.twist, math.pi))
        by_twist = 1 / off_symmetric if off_symmetric > ANGLE_ROUNDING * abs(self.twist) else 1
        return math.ceil(self.sites * math.log10(2 * self.delta * self.sites * max(1, by_twist)))

    def _found(self, magnons: int, vector: Eigenvector, digits: int) -> Found:
        zeros, lost = self._precise_zeros(magnons, vector, digits + 2 * _LOOSE)
        exact = digits + _LOOSE + self._tightest_gap()
        if lost > _LOOSE:
            zeros, lost = self._precise_zeros(magnons, vector, 3 * exact + _LOOSE)  # a triple zero keeps a third
        with precision(4 * digits + 50):
            infinite = self.infinite_waves((magnons, vector))
        if lost < exact and not infinite:
            return Found(zeros.waves, energy=vector.energy)
        return Found(zeros.waves + infinite, None, zeros.residual, vector.energy)

    def found(self, searches: Sequence[Any], digits: int, care: int = 0) -> list[Found]:
        """Solve Baxter's equation in multiple precision for some eigenvectors."""
        found = []
        for magnons, vector in searches:
            if self.sector(magnons).dimension ** 2 <= _MOST_REFINED * self.sites:
                with suppress(ConvergenceError):
                    found.append(self._found(magnons, vector, digits))
        return found

    def limit_vector(self, roots: Sequence[Any], label: str | None) -> np.ndarray | None:
        """Return the eigenvector of the transfer matrix whose eigenvalue fits these roots best."""
        f, magnons = _Functions(self, False), len(roots)
        rough = [complex(u) for u in roots]
        pairs = [(f.sh(u + 0.5j), f.sh(u - 0.5j)) for u in rough if math.isfinite(abs(u))]
        for sign in (1, -1):  # the roots at u = sign i infinity that belong to Q
            count = sum(u.imag == sign * math.inf for u in rough) - self._infinite_pairs(magnons)
            pairs += [(f.e(-0.5j * sign), f.e(0.5j * sign))] * count
        vectors = [vector for _, vector in self.searches(magnons, None)]
        best = min(vectors, key=lambda vector: _baxter(self, magnons).misfit(vector, pairs))
        return _blocks(self, magnons).state(best)

    def seas(self, magnons: int) -> list[tuple[np.ndarray, tuple[Fraction, ...] | None]]:
        """Return n real roots with consecutive quantum numbers, placed by their density on the infinite chain."""
        if magnons != self.sites:
            return []
        n, eta, twist = self.sites, math.acosh(self.delta), math.remainder(self.twist, 2 * math.pi)
        m, x = np.arange(1, 20 + int(40 / eta)), np.linspace(-np.pi, np.pi, 4001)
        weights = np.exp(-eta * m) / (1 + np.exp(-2 * eta * m) - (-1.0) ** m * np.exp(-eta * m)) / m
        counted = x + np.sin(2 * np.outer(x, m)) @ weights
        middles = (0.5,) if n % 2 == 0 else (-0.5, 0.5)
        numbers = (np.arange(n) - n // 2 + middle for middle in middles)
        return [(np.interp((np.pi * each - twist / 2) / n, counted, x) / eta + 0j, None) for each in numbers]


@functools.lru_cache(maxsize=4)
def _blocks(chain: IzerginKorepin, magnons: int) -> MomentumBlocks:
    # At u = i/2 the transfer matrix is the translation. Near it all eigenvalues are of one size, and yet differ.
    probe = 0.5j + (0.21 + 0.13j) / max(1, math.acosh(chain.delta))
    return MomentumBlocks(chain, magnons, chain._lax, probe)


@functools.lru_cache(maxsize=4)
def _baxter(chain: IzerginKorepin, magnons: int) -> Baxter:
    degree = magnons - 2 * chain._infinite_pairs(magnons)
    return Baxter(_blocks(chain, magnons), chain._terms, degree, math.pi / math.acosh(chain.delta))
