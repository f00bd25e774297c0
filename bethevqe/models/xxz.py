"""The integrable XXZ chain of any spin, on a ring with a twist or with open ends in fields, and the XXX chain."""

import functools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from bethevqe.errors import InputError, real_number, wrong_type
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.spin import SpinLike, bond_from_levels, checked_bond
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.io.files import FORMAT, XXZ_FORMAT
from bethevqe.io.numbers import parse_angle, parse_number, parse_numbers
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.models.couplings import Couplings, lax_of
from bethevqe.models.factors import Factor
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.memory import require_memory

MAX_COUPLING = 1000.0
_NEAR_POLE = 1e-9
_FAR = 12.0  # |Re g u| at which a root is within 1e-10 of infinity


class XXZ(Chain):
    """The integrable XXZ chain of any spin: a ring, with or without a twist, or a chain with open ends.

    For spin 1/2 the Hamiltonian is

        H = 2 sum_j [Sx_j Sx_j+1 + Sy_j Sy_j+1 + delta (Sz_j Sz_j+1 - 1/4)].

    A higher spin has the integrable generalisation of this bond, which `bond()` returns; for spin 1 it is that of
    Zamolodchikov and Fateev. The state with all spins up has energy 0. docs/models.md has the Bethe equations.

    Args:
        sites: The number of sites n, at least 2.
        spin: The spin s of each site, such as "1/2", 1 or 1.5.
        delta: The anisotropy, a number or a text such as "cos(pi/5)". Above spin 1/2, H is Hermitian only for
            delta > cos(pi / 2s).
        twist: The angle phi of a ring's twist, a number or a text such as "2pi/3". The bond h from site n to site 1
            becomes U h U^dagger, with U = exp(i phi Sz_1).
        fields: The fields (left, right) on the first and the last site. Giving them opens the chain, and (0, 0)
            leaves its ends free. For spin 1/2, a field B adds B (Sz - 1/2).

    Raises:
        InputError: If a coupling is larger than 1000 in size, H would not be Hermitian, both a twist and fields are
            given, or a field lies at a pole of the boundary term.

    Example:
        At delta = 0 the magnons are free fermions. Two of them on four sites have the lowest energy -2 sqrt(2).

        >>> import bethevqe as bv
        >>> chain = bv.XXZ(4, delta=0)
        >>> round(bv.solve(chain).float_energy, 6)
        -2.828427
    """

    delta: float
    twist: float
    fields: tuple[float, float] | None

    model = "xxz"
    options = ("delta", "twist", "fields", "open")
    route = "bethevqe.solver.xxz.route:XXZRoute"
    state_builder = "bethevqe.states.builders.lax:LaxBuilder"
    capabilities = frozenset(Capability)
    repeats_roots = True
    six_vertex = True

    def __init__(
        self, sites: int, spin: SpinLike = "1/2", *, delta: Any = 1.0, twist: Any = 0.0, fields: Any = None
    ) -> None:
        super().__init__(sites, spin)
        given = None if fields is None else tuple(parse_numbers("the fields", fields, -MAX_COUPLING, MAX_COUPLING))
        object.__setattr__(self, "delta", parse_number("delta", delta, -MAX_COUPLING, MAX_COUPLING))
        object.__setattr__(self, "twist", real_number("the twist", parse_angle("the twist", twist), -1e3, 1e3) + 0.0)
        object.__setattr__(self, "fields", given)
        bound = math.cos(math.pi / (self.levels - 1))
        if self.levels > 2 and not self.delta > bound + 1e-15:
            raise InputError(
                f"for spin {self.spin} the chain is Hermitian only for delta > cos(pi / 2s) = {round(bound, 12):.6g}, "
                f"and delta is {self.delta:g}"
            )
        if given is not None:
            if len(given) != 2:
                raise InputError(f"give two fields, for the left and the right end, not {len(given)}")
            if self.twist:
                raise InputError("a twist belongs to a ring, and fields to open ends; give only one of them")
            for field in given:
                self._end_term(field)

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "XXZ":
        """Return the chain of a stored file's fields, or of a command's options."""
        ends = {name: fields[name] for name in ("twist", "fields") if fields.get(name) is not None}
        if fields.get("open"):
            ends.setdefault("fields", (0, 0))
        delta = (
            1 if fields.get("delta") is None else parse_number("delta", fields["delta"], -MAX_COUPLING, MAX_COUPLING)
        )
        size = fields["sites"], fields.get("spin") or "1/2"
        return XXX(*size, **ends) if delta == 1 else XXZ(*size, delta=delta, **ends)

    def __repr__(self) -> str:
        given = {"delta": self.delta} if type(self) is XXZ else {}
        given |= {name: value for name, value in (("twist", self.twist), ("fields", self.fields)) if value}  # type: ignore[misc]
        more = "".join(f", {name}={value}" for name, value in given.items())
        return f"{type(self).__name__}(sites={self.sites}, spin='{self.spin}'{more})"

    @property
    def title(self) -> str:
        """The Hamiltonian in words, with its couplings."""
        parts = [f"Spin-{self.spin} {'XXX' if self.delta == 1 else 'XXZ'} {'chain' if self.fields else 'ring'}"]
        parts += [f"n = {self.sites}", *[f"delta = {self.delta:.12g}"] * (self.delta != 1)]
        parts += [f"twist = {self.twist:.12g}"] * bool(self.twist)
        return ", ".join(
            parts + (["open ends in the fields {:.12g} and {:.12g}".format(*self.fields)] if self.fields else [])
        )

    @property
    def su2(self) -> bool:
        """Whether the total spin is conserved: at delta = 1, without twist or field."""
        return self.delta == 1 and not self.principal_twist and not any(self.fields or ())

    @property
    def is_xxx_ring(self) -> bool:
        """Whether this is the XXX ring without a twist."""
        return self.su2 and self.fields is None

    plain = is_xxx_ring  # its name in the second release

    @property
    def in_u(self) -> bool:
        """Whether the unknowns of its equations are the u. Off the XXX ring a root may lie at infinity."""
        return self.is_xxx_ring

    @property
    def file_format(self) -> int:
        """Files of format 1 can mean no other chain than the XXX ring."""
        return FORMAT if self.is_xxx_ring else XXZ_FORMAT

    @property
    def has_ends(self) -> bool:
        """Whether the chain is open."""
        return self.fields is not None

    def couplings(self) -> dict[str, Any]:
        """Return the JSON fields `delta`, `twist` and `fields`."""
        return {"delta": self.delta, "twist": self.twist, "fields": self.fields and list(self.fields)}

    def factors(self, couplings: Couplings) -> list[Factor]:
        """Return the Bethe equations. On an open chain a magnon passes each site and each other magnon twice."""
        if not self.has_ends:
            return [Factor(couplings.spin, self.sites), Factor(-1, partner=1)]
        ends = [Factor(-0.5, even=1, odd=flint.acb(0, -1) * field) for field in couplings.fields]
        return [Factor(couplings.spin, 2 * self.sites), *ends, Factor(-1, partner=1), Factor(-1, partner=-1)]

    def flipped(self) -> "XXZ":
        """Return the chain with all spins flipped. Its sector 2sn - k has this one's levels of the sector k."""
        fields = self.fields and [-field for field in self.fields]
        return XXZ(self.sites, self.spin, delta=self.delta, twist=-self.twist, fields=fields)

    def flipped_vacuum(self) -> float:
        """Return the energy with all spins down, by which each level lies above the same one of `flipped`."""
        return float(sum(self._end_term(field)[-1] for field in self.fields or ()))

    @functools.cached_property
    def _doubles(self) -> tuple[complex, tuple]:
        """Return g, and the forms of the Lax operator."""
        with precision(30):
            couplings = Couplings(self)
            return complex(couplings.g), tuple(None if f is None else f.astype(complex) for f in couplings.lax_forms())

    def _trig(self, x: float) -> tuple[float, float]:
        with precision(30):
            cosine, bracket = Couplings(self).trig(x)
        return float(cosine.real), float(bracket.real)

    def bond(self) -> np.ndarray:
        """Return h on two sites. At delta = 1 it is -2 (1/(J+1) + ... + 1/(2s)) on total spin J."""
        return bond_from_levels(self.spin, self._bond_levels()) if self.delta == 1 else self._anisotropic_bond

    def _bond_levels(self) -> tuple[Fraction, ...]:
        return tuple(-sum((Fraction(2, m) for m in range(j + 1, self.levels)), Fraction()) for j in range(self.levels))

    @functools.cached_property
    def _anisotropic_bond(self) -> np.ndarray:
        d, top = self.levels, self.levels - 1
        require_memory(16 * d**4, f"the bond matrix of spin {self.spin}")
        cosines, brackets = np.array([self._trig(m) for m in range(1, d)]).T
        own = np.append(0, -np.cumsum((cosines / brackets)[::-1]))
        weights = np.sqrt(np.append(1, np.cumprod(brackets / brackets[::-1])))
        bond = np.zeros((d,) * 4)
        for a in range(d):
            for b in range(d - a):  # the other half follows by flipping both spins
                bond[a, b, a, b] = bond[top - a, top - b, top - a, top - b] = own[a] + own[b]
                for r in range(1, a + 1):
                    hop = (
                        (-1) ** (r + 1) / brackets[r - 1] * weights[a] * weights[b + r] / (weights[a - r] * weights[b])
                    )
                    for x, y, u, v in ((a - r, b + r, a, b), (top - a + r, top - b - r, top - a, top - b)):
                        bond[x, y, u, v] = bond[u, v, x, y] = hop
        if not np.isfinite(bond).all():
            raise InputError(f"the bond of spin {self.spin} at delta = {self.delta:g} is past the range of doubles")
        bond.flags.writeable = False
        return bond.reshape(d * d, d * d)

    def _end_term(self, field: float) -> np.ndarray:
        """Return f(m), the integrable completion of the field on an end's spin."""
        steps = []
        for m in range(self.levels - 1):
            cosine, bracket = self._trig(float(self.spin) - m - 0.5)
            if abs(cosine + field * bracket) < _NEAR_POLE * abs(cosine):
                raise InputError(
                    f"the field {field:g} is at a pole of the boundary term of spin {self.spin} at delta = "
                    f"{self.delta:g}; take one beside it"
                )
            steps.append(((1 - self.delta**2) * bracket - field * cosine) / (cosine + field * bracket))
        return np.append(0, np.cumsum(steps))

    @property
    def ends_past_a_pole(self) -> int:
        """How many ends have a field beyond a pole of the boundary term, as seen from 0. Spin 1/2 has no pole."""
        cosine, bracket = self._trig(float(self.spin) - 0.5)
        return sum(abs(field * bracket) > abs(cosine) for field in self.fields or ())

    def bonds(self, bond: Any = None) -> Bonds:
        """Return H, with the twist in its last bond or the fields in its first and last."""
        d, bulk = self.levels, self.bond() if bond is None else checked_bond(bond, self.levels)
        if self.fields is None:
            if not self.principal_twist:
                return Bonds(self.sites, bulk, True, {})
            turns = np.tile(np.exp(1j * self.turns()), d)  # of S^z on the bond's second site, site 1
            return Bonds(self.sites, bulk, True, {self.sites - 1: turns[:, None] * bulk * turns.conj()})
        left, right = map(self._end_term, self.fields)
        ends = {0: bulk + np.diag(np.repeat(left, d))}
        ends[self.sites - 2] = ends.get(self.sites - 2, bulk) + np.diag(np.tile(right, d))
        return Bonds(self.sites, bulk, False, ends)

    def _pairs(self, roots: np.ndarray) -> np.ndarray:
        """Return sh(u + is) and sh(u - is), and their derivatives, as [root, derivative, which]."""
        g, s = self._doubles[0], float(self.spin)
        pairs = np.ones((len(roots), 2, 2), dtype=complex)
        pairs[:, 0] = roots[:, None] + np.array([1j * s, -1j * s])
        if g:
            angles = g * pairs[:, 0]
            angles.real = angles.real.clip(-100, 100)  # which is infinity to all digits
            pairs[:, 0], pairs[:, 1] = np.sinh(angles) / np.sin(g), np.cosh(angles) * (g / np.sin(g))
        return pairs

    def log_wave_slopes(self, roots: np.ndarray) -> np.ndarray:
        """Return d log z / du at each root."""
        pairs = self._pairs(roots)
        slopes = pairs[:, 1] / pairs[:, 0]
        return slopes[:, 0] - slopes[:, 1]

    def sh(self, u: Any) -> np.ndarray:
        """Return sinh(g u) / sin g, which at delta = 1 is u."""
        g = self._doubles[0]
        return np.sinh(g * u) / np.sin(g) if g else np.array(u, dtype=complex)

    @functools.cached_property
    def _bound_in_doubles(self) -> list[Any]:
        with precision(30):
            return [None if root is None else complex(root) for root in Couplings(self).bound_roots()]

    def bound_roots(self, precise: bool = False) -> list[Any]:
        """Return the zero of b(u) for each end."""
        return Couplings(self).bound_roots() if precise else self._bound_in_doubles

    def right_end(self, u: Any, gap: complex | None = None) -> np.ndarray:
        """Return ch(u - i/2) - i B sh(u - i/2), up to a constant."""
        g, bound = self._doubles[0], self._bound_in_doubles[1]
        if bound is not None:
            return self.sh(u - bound if gap is None else gap)
        return np.cosh(g * (u - 0.5j)) - 1j * (self.fields or (0, 0))[1] * self.sh(u - 0.5j)

    def string_lines(self) -> tuple[complex, complex]:
        """Some strings lie half a period away. Below delta = -1, it is g u that is imaginary."""
        g = self._doubles[0]
        return 1j / g if self.delta < -1 else 1, 0.5j * np.pi / g if g else 0

    def string_spacing(self, length: int) -> float:
        """Return the least distance between the centres of a lone string at two neighbouring momenta."""
        g, widths = self._doubles[0], float(self.spin) + np.arange(length) - (length - 1) / 2
        slopes = [np.sum(2 * g * np.tan(g * widths) ** power) for power in (-1, 1)] if g else [np.sum(2 / widths)]
        return float(2 * np.pi / max(map(abs, slopes)) / self.sites / (1 + self.has_ends))

    def require_rapidities(self) -> None:
        """Refuse to work with roots u where they all coincide."""
        if self.delta == -1:
            raise InputError(
                "at delta = -1 every root is i/2, so the roots u name no state. `solve` and `state bethe` work there, "
                "and refine momenta; for anything else take a delta beside -1"
            )

    def energy_of_waves(self, waves: Sequence[flint.acb], couplings: Couplings) -> flint.acb:
        """Return E = sum_j (z_j + 1/z_j - 2 cos(2 s g)) / [2s]."""
        return couplings.energy(waves)

    def energy_of_singular_pair(self, couplings: Couplings) -> flint.acb:
        """Return what the roots ±is add to the energy."""
        return couplings.energy_of_poles()

    def energy(self, roots: Sequence[Any] | np.ndarray) -> Any:
        """Return E = -sum_j [2s] / (sh(u_j + is) sh(u_j - is)), which at delta = 1 is -sum_j 2s / (u_j^2 + s^2).

        This is an eigenvalue of H only where the roots solve the Bethe equations. Elsewhere it differs from
        <H>, which makes it a check on a VQE result that the optimiser never sees. At delta = 1 it is computed in
        the roots' own number type, and else in doubles.
        """
        s, roots = float(self.spin), getattr(roots, "roots", roots)
        try:
            if self.delta == 1:
                return -sum(2 * s / ((u + 1j * s) * (u - 1j * s)) for u in roots)
            pairs = self._pairs(np.array([complex(u) for u in roots], dtype=complex))
        except TypeError:
            raise wrong_type("the roots", roots, "a sequence of numbers, a solution or a VQE result") from None
        self.require_rapidities()
        return -(self._trig(2 * s)[1] / pairs[:, 0].prod(axis=1)).sum()

    def lax(self, roots: np.ndarray) -> Lax:
        """Return L(u) = [[sh(u + iS^z), iS^-], [iS^+, sh(u - iS^z)]] and K(right field, u - i/2)."""
        if roots.dtype != object:
            return lax_of(self._doubles[1], self._pairs(roots), rational=self.delta == 1)
        couplings = Couplings(self)
        pairs = [[couplings.pair(u), (flint.acb(0),) * 2] for u in roots]
        return lax_of(couplings.lax_forms(), np.array(pairs, dtype=object).reshape(-1, 2, 2))

    def images(self, roots: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Roots count modulo i pi / g, and on an open chain up to their sign."""
        g, choices = self._doubles[0], []
        for sign in (1,) if self.fields is None else (1, -1):
            turns = np.rint((g * (near[:, None] - sign * roots)).imag / np.pi)
            choices.append(sign * roots + turns * (1j * np.pi / g if g else 0))
        return np.where(
            np.abs(choices[0] - near[:, None]) <= np.abs(choices[-1] - near[:, None]), choices[0], choices[-1]
        )

    def escaped(self, roots: np.ndarray) -> bool:
        """With SU(2) symmetry finite roots stay below n s. A weak breaking of it brings others in from infinity."""
        size = 10 * (1 + self.sites * float(self.spin))
        if self.delta != 1:
            return bool(np.abs((self._doubles[0] * roots).real).max(initial=0) > _FAR)
        breaking = max(
            abs(self.principal_twist),
            min(map(abs, self.fields or (0,))),
            abs(sum(self.fields or ())) / 100,
        )
        return bool(np.abs(roots).max(initial=0) > size / (1 if self.su2 else min(1, breaking + 1e-12)))


class XXX(XXZ):
    """The isotropic chain of any spin, H = sum_j h(S_j . S_j+1). It is `XXZ` at delta = 1.

    On two sites of total spin J, the bond is h = -2 (1/(J+1) + ... + 1/(2s)). For spin 1/2 that is the Heisenberg
    chain, h = 2 S.S - 1/2, and for a higher spin the chain of Takhtajan and Babujian. The state with all spins up has
    energy 0, and the ground state is antiferromagnetic.

    On a ring without a twist, the Bethe equations and the energy are

        ((u_j + is) / (u_j - is))^n = prod_{l != j} (u_j - u_l + i) / (u_j - u_l - i),
        E = -sum_j 2s / (u_j^2 + s^2).

    Args:
        sites: The number of sites n, at least 2.
        spin: The spin s of each site, such as "1/2", 1 or 1.5.
        twist: The angle of a ring's twist, as in `XXZ`.
        fields: The fields (left, right) on the ends of an open chain, as in `XXZ`.

    Raises:
        InputError: If the spin is no positive half-integer, or `XXZ` refuses the twist or the fields.

    Example:
        The bond of spin 1 is (S.S - (S.S)^2) / 2. Four such spins have three singlets.

        >>> import bethevqe as bv
        >>> chain = bv.XXX(4, spin=1)
        >>> print(*chain.bond_polynomial())
        0 1/2 -1/2
        >>> chain.solution_count(magnons=4)
        3
    """

    def __init__(self, sites: int, spin: SpinLike = "1/2", *, twist: Any = 0.0, fields: Any = None) -> None:
        super().__init__(sites, spin, twist=twist, fields=fields)

    def bond_polynomial(self) -> tuple[Fraction, ...]:
        """Return the exact coefficients of h(x, s), the constant first."""
        nodes = [Fraction(j * (j + 1), 2) - self.spin * (self.spin + 1) for j in range(self.levels)]
        total = np.zeros(self.levels, dtype=object)
        for node, energy in zip(nodes, self._bond_levels(), strict=True):
            term = np.array([energy])
            for other in nodes:
                if other != node:
                    term = np.convolve(term, np.array([-other, Fraction(1)])) / (node - other)
            total += term
        return tuple(total)


def as_xxz(chain: Chain) -> XXZ:
    """Return a chain with its own type, in code that serves the XXZ chain alone and is reached from no other model."""
    assert isinstance(chain, XXZ)
    return chain
