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

from bethevqe.chain.carriers import monodromy_entry
from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError, real_number
from bethevqe.io.numbers import parse_angle, parse_number
from bethevqe.models.baxter import MOST_DENSE, Baxter, Term, precise_value, transfer_eigenvectors
from bethevqe.models.couplings import Couplings
from bethevqe.models.equations import Equations
from bethevqe.models.factors import Factor
from bethevqe.models.ring import Found, Ring
from bethevqe.runtime.arithmetic import decades, midpoints, precision, to_flint

MAX_DELTA = 100.0
_MOST_PRECISE = 10_000  # 2^k D
_EXACT = 45  # digits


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
    """The Izergin-Korepin ring of `sites` qutrits at `delta` > 1, whose last bond may carry a `twist`."""

    model = "ik"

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

    # Every solution, from its eigenvalue of the transfer matrix

    def _transfer(self, sector: Sector, x: Any, vectors: np.ndarray) -> np.ndarray:
        f = _Functions(self, precise := vectors.dtype == object)
        lax = f.lax((x.log() if precise else np.log(x)) / (2 * f.g))
        return sum(monodromy_entry(sector, lax, a, a, vectors) * f.exp(f.i * (a - 1) * f.twist) for a in range(3))  # type: ignore[return-value]

    def _terms(self, x: flint.acb) -> list[Term]:
        """Return Baxter's equation at x = exp(2 g u). It is linear in Q, and in the eigenvalue V."""
        f, n = _Functions(self, True), self.sites
        u, i, turn = x.log() / (2 * f.g), f.i, f.exp(f.i * f.twist)
        over, level, under = f.sh(u + i), f.sh(u), f.sh(u - i)
        return [
            Term((over * level * f.ch(u + i / 2)) ** n / turn**2, f.e(-1.5 * i)),
            Term(-(over**n) / turn, f.e(-i / 2), x * f.e(-i)),
            Term((-under) ** n, f.e(i / 2), -x),
            Term(-turn * (level * under * f.ch(u - i / 2)) ** n, f.e(1.5 * i)),
        ]

    def searches(self, magnons: int, lowest: int | None) -> Sequence[Any]:
        """Return the coefficients of each eigenvalue of the transfer matrix."""
        return [(magnons, row) for row in _eigenvectors(self, magnons, lowest)[1]]

    def _zeros(self, magnons: int, value: np.ndarray) -> tuple[list[flint.acb], float, float]:
        """Return the z_j of an eigenvalue, the digits that they cancel, and log10 of their residual."""
        # At the twists 0 and pi, a state past S^z = 0 has the Q of the flipped one, and the other roots at infinity.
        far = max(0, magnons - self.sites) * (abs(math.remainder(self.twist, math.pi)) < 1e-14)
        zeros, defect = _baxter(self, magnons - 2 * far, flint.ctx.prec).zeros(value)
        zeros, t = zeros + [flint.acb(0), None] * far, _Functions(self, True).e(flint.acb(0, 0.5))
        ends = [(x * t - 1 / t, x / t - t) if x is not None else (t, 1 / t) for x in zeros]
        waves = [(top / (bottom.mid() + flint.arb(10) ** -flint.ctx.dps)).mid() for top, bottom in ends]
        gaps = [-decades(a - b) for j, a in enumerate(waves) for b in waves[:j]]
        lost = max([Equations.of(self).lost_digits(waves), *gaps, *(abs(decades(z)) for z in waves)])
        return waves, lost, defect

    def _found(self, magnons: int, value: np.ndarray, digits: int) -> Found:
        with precision(digits + 60), suppress(ConvergenceError, ZeroDivisionError):
            waves, lost, _ = self._zeros(magnons, value)
            if lost < 12:
                return Found(waves)
        with precision(3 * digits + 150):  # a gap is 0 if it keeps pace with the precision
            if (sector := self.sector(magnons)).dimension <= MOST_DENSE:
                basis, values = _eigenvectors(self, magnons, None)
                index = int(np.abs(values - value).sum(axis=1).argmin())
                value = precise_value(functools.partial(self._transfer, sector), basis, values, index)
            waves, lost, defect = self._zeros(magnons, value)
        if lost < _EXACT:
            return Found(waves)
        return Found(
            [None if decades(z) > _EXACT else z if decades(z) > -_EXACT else flint.acb(0) for z in waves], None, defect
        )

    def found(self, searches: Sequence[Any], digits: int, care: int = 0) -> list[Found]:
        """Solve Baxter's equation for some eigenvalues."""
        found = []
        for magnons, rough in searches:
            with suppress(ConvergenceError, ZeroDivisionError):
                found.append(self._found(magnons, rough, digits))
        return found

    def limit_vector(self, roots: Sequence[Any], label: str | None) -> np.ndarray | None:
        """Return the eigenvector of the transfer matrix whose eigenvalue fits these roots best."""
        vectors, values = _eigenvectors(self, len(roots), None)
        with precision(40):
            f, finite = _Functions(self, True), [to_flint(u) for u in roots if math.isfinite(abs(complex(u)))]
            at_zero = sum(complex(u).imag == math.inf for u in roots)
            zeros = [f.e(2 * u) for u in finite] + [flint.acb(0)] * at_zero
            return vectors[:, np.argmin(_baxter(self, len(roots), flint.ctx.prec).misfits(zeros, values))]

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
def _eigenvectors(chain: IzerginKorepin, magnons: int, lowest: int | None) -> tuple[np.ndarray, np.ndarray]:
    sector = chain.sector(magnons)
    return transfer_eigenvectors(sector, chain.bonds(), functools.partial(chain._transfer, sector), lowest)


@functools.lru_cache(maxsize=8)
def _baxter(chain: IzerginKorepin, magnons: int, _precision: int) -> Baxter:
    return Baxter(chain._terms, chain.sites, magnons, 3 * chain.sites + magnons + 1)
