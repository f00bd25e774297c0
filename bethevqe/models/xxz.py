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
from bethevqe.models.couplings import MAX_COUPLING, Couplings
from bethevqe.models.factors import Factor
from bethevqe.models.xxz_lax import LaxForms, lax_forms, lax_of
from bethevqe.models.xxz_terms import anisotropic_bond, end_term, isotropic_bond_levels, isotropic_bond_polynomial
from bethevqe.runtime.arithmetic import precision

_FOR_DOUBLES = 30  # digits at which a constant is computed before it is rounded to a double
_FAR = 12.0  # |Re g u| at which a root's z is within 1e-10 of that of infinity
_INFINITE = 100  # |Re g u| at which it is that z in all digits; further out sinh(g u) would only overflow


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
    six_vertex = True  # for programs that were written against release 3; the package asks for capabilities

    def __init__(
        self, sites: int, spin: SpinLike = "1/2", *, delta: Any = 1.0, twist: Any = 0.0, fields: Any = None
    ) -> None:
        super().__init__(sites, spin)
        if fields is not None:
            fields = tuple(parse_numbers("the fields", fields, -MAX_COUPLING, MAX_COUPLING))
        delta = parse_number("delta", delta, -MAX_COUPLING, MAX_COUPLING)
        twist = real_number("the twist", parse_angle("the twist", twist), -MAX_COUPLING, MAX_COUPLING)
        object.__setattr__(self, "delta", delta)
        object.__setattr__(self, "twist", twist + 0.0)  # adding 0 turns -0.0 into 0.0
        object.__setattr__(self, "fields", fields)
        self._require_hermitian()
        self._require_valid_ends()

    def _require_hermitian(self) -> None:
        bound = math.cos(math.pi / (self.levels - 1))
        if self.levels > 2 and not self.delta > bound + 1e-15:
            raise InputError(
                f"for spin {self.spin} the chain is Hermitian only for delta > cos(pi / 2s) = {round(bound, 12):.6g}, "
                f"and delta is {self.delta:g}"
            )

    def _require_valid_ends(self) -> None:
        if self.fields is None:
            return
        if len(self.fields) != 2:
            raise InputError(f"give two fields, for the left and the right end, not {len(self.fields)}")
        if self.twist:
            raise InputError("a twist belongs to a ring, and fields to open ends; give only one of them")
        for field in self.fields:
            self._end_term(field)  # which refuses a field at a pole

    # Its name in files and options.

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "XXZ":
        """Return the chain of a stored file's fields, or of a command's options. At delta = 1 it is an `XXX`."""
        boundary = {name: fields[name] for name in ("twist", "fields") if fields.get(name) is not None}
        if fields.get("open"):
            boundary.setdefault("fields", (0, 0))
        delta = 1.0
        if fields.get("delta") is not None:
            delta = parse_number("delta", fields["delta"], -MAX_COUPLING, MAX_COUPLING)
        spin = fields.get("spin") or "1/2"
        if delta == 1:
            return XXX(fields["sites"], spin, **boundary)
        return XXZ(fields["sites"], spin, delta=delta, **boundary)

    def couplings(self) -> dict[str, Any]:
        """Return the JSON fields `delta`, `twist` and `fields`."""
        return {"delta": self.delta, "twist": self.twist, "fields": self.fields and list(self.fields)}

    @property
    def file_format(self) -> int:
        """Files of format 1 can mean no other chain than the XXX ring."""
        return FORMAT if self.is_xxx_ring else XXZ_FORMAT

    def __repr__(self) -> str:
        arguments = [f"sites={self.sites}", f"spin='{self.spin}'"]
        if type(self) is XXZ:
            arguments.append(f"delta={self.delta}")
        if self.twist:
            arguments.append(f"twist={self.twist}")
        if self.fields:
            arguments.append(f"fields={self.fields}")
        return f"{type(self).__name__}({', '.join(arguments)})"

    @property
    def title(self) -> str:
        """The Hamiltonian in words, with its couplings."""
        name = "XXX" if self.delta == 1 else "XXZ"
        shape = "chain" if self.has_ends else "ring"
        parts = [f"Spin-{self.spin} {name} {shape}", f"n = {self.sites}"]
        if self.delta != 1:
            parts.append(f"delta = {self.delta:.12g}")
        if self.twist:
            parts.append(f"twist = {self.twist:.12g}")
        if self.fields:
            left, right = self.fields
            parts.append(f"open ends in the fields {left:.12g} and {right:.12g}")
        return ", ".join(parts)

    # The Hamiltonian and its symmetries.

    @property
    def has_ends(self) -> bool:
        """Whether the chain is open."""
        return self.fields is not None

    @property
    def su2(self) -> bool:
        """Whether the total spin is conserved: at delta = 1, without twist or field."""
        return self.delta == 1 and not self.principal_twist and not any(self.fields or ())

    @property
    def is_xxx_ring(self) -> bool:
        """Whether this is the XXX ring without a twist."""
        return self.su2 and self.fields is None

    plain = is_xxx_ring  # its name in release 2

    def _trig(self, x: float) -> tuple[float, float]:
        """Return cos(g x) and [x]."""
        with precision(_FOR_DOUBLES):
            cosine, bracket = Couplings(self).trig(x)
        return float(cosine.real), float(bracket.real)

    def bond(self) -> np.ndarray:
        """Return h on two sites. At delta = 1 it is -2 (1/(J+1) + ... + 1/(2s)) on total spin J."""
        if self.delta == 1:
            return bond_from_levels(self.spin, isotropic_bond_levels(self.spin))
        return self._anisotropic_bond

    @functools.cached_property
    def _anisotropic_bond(self) -> np.ndarray:
        return anisotropic_bond(self.spin, self.delta, self._trig)

    def _end_term(self, field: float) -> np.ndarray:
        return end_term(self.spin, self.delta, field, self._trig)

    @property
    def ends_past_a_pole(self) -> int:
        """How many ends have a field beyond a pole of the boundary term, as seen from 0. Spin 1/2 has no pole."""
        cosine, bracket = self._trig(float(self.spin) - 0.5)
        return sum(abs(field * bracket) > abs(cosine) for field in self.fields or ())

    def bonds(self, bond: Any = None) -> Bonds:
        """Return H, with the twist in its last bond or the fields in its first and last."""
        d = self.levels
        bulk = self.bond() if bond is None else checked_bond(bond, d)
        if self.fields is None:
            twisted = {self.sites - 1: self.twisted_bond(bulk)} if self.principal_twist else {}
            return Bonds(self.sites, bulk, True, twisted)
        left, right = map(self._end_term, self.fields)
        last = self.sites - 2  # on two sites it is the first bond too
        ends = {0: bulk + np.diag(np.repeat(left, d))}
        ends[last] = ends.get(last, bulk) + np.diag(np.tile(right, d))
        return Bonds(self.sites, bulk, False, ends)

    def flipped(self) -> "XXZ":
        """Return the chain with all spins flipped. Its sector 2sn - k has this one's levels of the sector k."""
        fields = self.fields and [-field for field in self.fields]
        return XXZ(self.sites, self.spin, delta=self.delta, twist=-self.twist, fields=fields)

    def flipped_vacuum(self) -> float:
        """Return the energy with all spins down, by which each level lies above the same one of `flipped`."""
        return float(sum(self._end_term(field)[-1] for field in self.fields or ()))

    # The Bethe equations and the energy.

    @property
    def in_u(self) -> bool:
        """Whether the unknowns of its equations are the u. Off the XXX ring a root may lie at infinity."""
        return self.is_xxx_ring

    def factors(self, couplings: Couplings) -> list[Factor]:
        """Return the Bethe equations. On an open chain a magnon passes each site and each other magnon twice."""
        scattering = Factor(-1, partner=1)
        if not self.has_ends:
            return [Factor(couplings.spin, self.sites), scattering]
        reflections = [Factor(-0.5, even=1, odd=flint.acb(0, -1) * field) for field in couplings.fields]
        scattering_when_reflected = Factor(-1, partner=-1)
        return [Factor(couplings.spin, 2 * self.sites), *reflections, scattering, scattering_when_reflected]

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
        s = float(self.spin)
        roots = getattr(roots, "roots", roots)
        try:
            if self.delta == 1:
                return -sum(2 * s / ((u + 1j * s) * (u - 1j * s)) for u in roots)
            doubles = np.array([complex(u) for u in roots], dtype=complex)
        except TypeError:
            raise wrong_type("the roots", roots, "a sequence of numbers, a solution or a VQE result") from None
        self.require_rapidities()
        _, bracket = self._trig(2 * s)
        return -(bracket / self._weights(doubles)[:, 0].prod(axis=1)).sum()

    def require_rapidities(self) -> None:
        """Refuse to work with roots u where they all coincide."""
        if self.delta == -1:
            raise InputError(
                "at delta = -1 every root is i/2, so the roots u name no state. `solve` and `state bethe` work there, "
                "and refine momenta; for anything else take a delta beside -1"
            )

    # The plane of the roots, in doubles.

    @functools.cached_property
    def _g(self) -> complex:
        """The g in delta = cos g."""
        with precision(_FOR_DOUBLES):
            return complex(Couplings(self).g)

    def sh(self, u: Any) -> np.ndarray:
        """Return sinh(g u) / sin g, which at delta = 1 is u."""
        g = self._g
        if not g:
            return np.array(u, dtype=complex)
        return np.sinh(g * u) / np.sin(g)

    def _weights(self, roots: np.ndarray) -> np.ndarray:
        """Return a = sh(u + is) and b = sh(u - is) with their derivatives, as [root, derivative, (a, b)]."""
        g = self._g
        s = float(self.spin)
        weights = np.ones((len(roots), 2, 2), dtype=complex)
        weights[:, 0] = roots[:, None] + np.array([1j * s, -1j * s])
        if g:
            angles = g * weights[:, 0]
            angles.real = angles.real.clip(-_INFINITE, _INFINITE)
            weights[:, 0] = np.sinh(angles) / np.sin(g)
            weights[:, 1] = np.cosh(angles) * (g / np.sin(g))
        return weights

    def log_wave_slopes(self, roots: np.ndarray) -> np.ndarray:
        """Return d log z / du = a'/a - b'/b at each root."""
        weights = self._weights(roots)
        slopes = weights[:, 1] / weights[:, 0]
        return slopes[:, 0] - slopes[:, 1]

    def _nearest_by_period(self, roots: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Return as [j, m] roots[m], moved by the multiple of i pi / g that brings it nearest to near[j]."""
        g = self._g
        periods = np.rint((g * (near[:, None] - roots)).imag / np.pi)
        return roots + periods * (1j * np.pi / g if g else 0)

    def images(self, roots: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Roots count modulo i pi / g, and on an open chain up to their sign."""
        direct = self._nearest_by_period(roots, near)
        if not self.has_ends:
            return direct
        reflected = self._nearest_by_period(-1 * roots, near)
        return np.where(np.abs(direct - near[:, None]) <= np.abs(reflected - near[:, None]), direct, reflected)

    def escaped(self, roots: np.ndarray) -> bool:
        """With SU(2) symmetry finite roots stay below n s. A weak breaking of it brings others in from infinity."""
        if self.delta != 1:
            return bool(np.abs((self._g * roots).real).max(initial=0) > _FAR)
        farthest = 10 * (1 + self.sites * float(self.spin))
        if not self.su2:  # those others lie near 1 / twist or 1 / field, and further out where the two fields cancel
            left, right = self.fields or (0, 0)
            breaking = max(abs(self.principal_twist), min(abs(left), abs(right)), abs(left + right) / 100)
            farthest /= min(1, breaking + 1e-12)
        return bool(np.abs(roots).max(initial=0) > farthest)

    def string_lines(self) -> tuple[complex, complex]:
        """Some strings lie half a period away. Below delta = -1, it is g u that is imaginary."""
        g = self._g
        direction = 1j / g if self.delta < -1 else 1
        half_period = 0.5j * np.pi / g if g else 0
        return direction, half_period

    def string_spacing(self, length: int) -> float:
        """Return the least distance between the centres of a lone string at two neighbouring momenta.

        That is the momenta's step, 2 pi / n or on an open chain half of it, over the steepest dp/du of the string.
        """
        g = self._g
        widths = float(self.spin) + np.arange(length) - (length - 1) / 2
        if g:  # the momentum is steepest at the centre of either line
            tangents = np.tan(g * widths)
            steepest = max(abs(np.sum(2 * g * tangents**-1)), abs(np.sum(2 * g * tangents)))
        else:
            steepest = abs(np.sum(2 / widths))
        passes = 2 if self.has_ends else 1
        return float(2 * np.pi / steepest / self.sites / passes)

    @functools.cached_property
    def _bound_roots_in_doubles(self) -> list[complex | None]:
        with precision(_FOR_DOUBLES):
            return [None if root is None else complex(root) for root in Couplings(self).bound_roots()]

    def bound_roots(self, precise: bool = False) -> list[Any]:
        """Return the zero of b(u) for each end."""
        return Couplings(self).bound_roots() if precise else self._bound_roots_in_doubles

    # The Lax operator.

    @functools.cached_property
    def _lax_forms(self) -> LaxForms:
        with precision(_FOR_DOUBLES):
            return lax_forms(Couplings(self)).in_doubles()

    def lax(self, roots: np.ndarray) -> Lax:
        """Return L(u) = [[sh(u + iS^z), iS^-], [iS^+, sh(u - iS^z)]] and K(right field, u - i/2).

        For roots in doubles it has the derivatives too. For flint's numbers they are left at 0.
        """
        if roots.dtype != object:
            return lax_of(self._lax_forms, self._weights(roots), rational=self.delta == 1)
        couplings = Couplings(self)
        no_derivatives = (flint.acb(0), flint.acb(0))
        weights = np.array([[couplings.pair(u), no_derivatives] for u in roots], dtype=object)
        return lax_of(lax_forms(couplings), weights.reshape(-1, 2, 2))

    def right_end(self, u: Any, gap: complex | None = None) -> np.ndarray:
        """Return ch(u - i/2) - i B sh(u - i/2), up to a constant."""
        _, bound_root = self._bound_roots_in_doubles
        if bound_root is not None:  # in this form nothing cancels near that root
            return self.sh(u - bound_root if gap is None else gap)
        _, field = self.fields or (0, 0)
        return np.cosh(self._g * (u - 0.5j)) - 1j * field * self.sh(u - 0.5j)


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
        return isotropic_bond_polynomial(self.spin)


def as_xxz(chain: Chain) -> XXZ:
    """Return a chain with its own type, in code that serves the XXZ chain alone and is reached from no other model."""
    assert isinstance(chain, XXZ)
    return chain
