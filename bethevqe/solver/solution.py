"""Checked solutions of the Bethe equations, and lists of them."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, overload

import flint
import mpmath
import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS
from bethevqe.hilbert.sector import Sector
from bethevqe.io.formatting import formattable, mantissa_bits
from bethevqe.io.frames import Tabular
from bethevqe.io.numbers import to_mpc, to_mpf
from bethevqe.io.text import PathLike
from bethevqe.models.couplings import Couplings, Shift
from bethevqe.models.xxz import XXX, XXZ
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, to_flint
from bethevqe.solver.xxz.strings.configurations import Configuration, format_configuration

SPARE_DIGITS = 4
_EXTRA_DIGITS = 14  # with which a decimal is held in binary
NEAR_EXACT = 6  # decades
_FLAGS = ("strings", "near_exact", "singular", "repeated", "boundary", "infinite", "special")


@dataclass(frozen=True)
class Nearby:
    """Where a special solution is the limit from: a shift of the couplings, and T's coefficients there."""

    shift: Shift
    transfer: tuple[mpmath.mpc, ...]

    @classmethod
    def of(cls, shift: Shift, coefficients: Sequence[flint.acb], digits: int) -> "Nearby":
        """Round T to so many digits."""
        exact = tuple(to_mpc(rounded(c.real, digits), rounded(c.imag, digits)) for c in coefficients)
        return cls(tuple(map(complex, shift)), exact)  # type: ignore[arg-type]


@dataclass(frozen=True, repr=False)
class Solution:
    """One physical solution of the Bethe equations, as `solve` returns it.

    `roots` and `energy` are mpmath numbers. `to_numpy()` and `float_energy` give them as doubles.

    Attributes:
        chain: The chain whose equations it solves.
        roots: The rapidities u. They keep as many digits beyond `digits` as their tightest string cancels.
        energy: The eigenvalue of H. For spin 1/2, `heisenberg_energy` is that of the usual sum of S.S.
        momentum: The integer q for which the roots' momenta add up to (2 pi q + k twist) / n. None on an open chain.
        residual: The largest |left - right| / (|left| + |right|) among the equations, evaluated on these roots.
        digits: The number of decimal digits to which the roots and the energy are right, at least.
        singular: Whether the roots hold the exact string is, i(s - 1), ..., -is.
        repeated: Whether two roots are equal.
        strings: Whether some roots are complex.
        near_exact: Whether a string is exact to 1e-6 or better, but not exactly.
        label: The name by which `solve` finds it again, or None.
        quantum_numbers: The Bethe quantum numbers of real roots, or None.
        configuration: Each string's length and Bethe-Takahashi quantum number, or None.
        certified: Whether its place in the order of energy is proved. None unless it was chosen by that place.
        boundary: Whether a root is bound to an end of an open chain.
        infinite: Whether a root is at infinity.
        special: Whether the Bethe equations read 0 = 0 here, so that it is defined as a limit of regular solutions.
        nearby: For a special solution, the shift of the couplings from which it is the limit. Else None.
        stored_momenta: The roots' momenta, where they do not follow from the roots. Read `momenta` instead.

    Example:
        >>> import bethevqe as bv
        >>> ground = bv.solve(bv.XXX(6))
        >>> print(f"{ground.energy:.20f}")  # -5 - sqrt(13)
        -8.60555127546398929312
        >>> ground.momentum, ground.kind
        (3, 'real')
    """

    chain: XXZ
    roots: tuple[mpmath.mpc, ...]
    energy: mpmath.mpf
    momentum: int | None
    residual: float
    digits: int
    singular: bool  # it holds the exact string is, ..., -is
    repeated: bool  # two roots are equal
    strings: bool  # it has complex roots
    near_exact: bool  # a string is exact to 1e-6 or better, but not exactly
    label: str | None = None
    quantum_numbers: tuple[Fraction, ...] | None = None
    configuration: Configuration | None = None  # each string's length and Bethe-Takahashi quantum number
    # If it was chosen by its place in the order of energy: whether that place is proved.
    certified: bool | None = dataclasses.field(default=None, compare=False)
    boundary: bool = False  # a root is bound to an end
    infinite: bool = False  # a root is at infinity
    special: bool = False  # it is the limit of solutions at `nearby` couplings, and no regular one itself
    nearby: Nearby | None = None
    stored_momenta: tuple[mpmath.mpc, ...] | None = None  # for the XXX ring they follow from the roots

    def __post_init__(self) -> None:
        object.__setattr__(self, "roots", tuple(map(formattable, self.roots)))
        object.__setattr__(self, "energy", formattable(self.energy))

    @property
    def sector(self) -> Sector:
        """The sector (n, k, s) of the solution's state."""
        return self.chain.sector(len(self.roots))

    @property
    def float_energy(self) -> float:
        """The energy as a double, for NumPy."""
        return float(self.energy)

    @property
    def kind(self) -> str:
        """The flags that hold, in words; "real" if none does."""
        return ", ".join(name.replace("_", "-") for name in _FLAGS if getattr(self, name)) or "real"

    @property
    def root_levels(self) -> tuple[int, ...]:
        """Each root's level in a nested Bethe ansatz; else all are 1."""
        return self.chain.root_levels(len(self.roots))

    @property
    def momenta(self) -> tuple[mpmath.mpc, ...]:
        """The p_j with exp(i p_j) = sh(u_j + is) / sh(u_j - is) and 0 <= Re p_j < 2 pi; pi/2 -+ i inf at u = ±is."""
        momenta = self.stored_momenta or (to_mpc(*map(stored_number, pair)) for pair in momenta_text(self))
        return tuple(map(formattable, momenta))

    @property
    def heisenberg_energy(self) -> mpmath.mpf | None:
        """For spin 1/2, the eigenvalue of sum SxSx + SySy + delta SzSz, with B/2 Sz at each open end."""
        if self.chain.levels != 2:
            return None
        promised = max(self.digits, LEAST_DIGITS)
        with precision(promised + 10):
            c = Couplings(self.chain)
            constant = c.delta * (c.sites - c.open) + sum(c.fields)
            return formattable(rounded((to_flint(self.energy) / 2 + constant / 4).real, promised + 1))

    def to_numpy(self) -> np.ndarray:
        """Return the roots rounded to complex128."""
        return rounded_roots(self.roots)

    def __repr__(self) -> str:
        return (
            f"Solution({self.sector}, energy={mpmath.nstr(self.energy, 15)}, momentum={self.momentum}, "
            f"residual={self.residual:.0e}, label={self.label!r})"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `solve` prints."""
        from bethevqe.solver import storage  # which needs this module

        return storage.solution_dict(self)

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back, or a CSV table if the name ends in .csv."""
        from bethevqe.solver import storage

        storage.save(self.to_dict(), path)


class Solutions(Sequence[Solution], Tabular):
    """A record that is the sequence of its `solutions`."""

    solutions: tuple[Solution, ...]

    @property
    def energies(self) -> np.ndarray:
        """The solutions' energies, as doubles."""
        return np.array([float(solution.energy) for solution in self])

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "energy": each.float_energy,
                "heisenberg_energy": None if (heisenberg := each.heisenberg_energy) is None else float(heisenberg),
                "momentum": each.momentum,
                "label": each.label,
                "configuration": each.configuration and format_configuration(each.configuration),
                "kind": each.kind,
                "residual": each.residual,
                "roots": each.to_numpy(),
            }
            for each in self
        ]

    def __len__(self) -> int:
        return len(self.solutions)

    def __iter__(self) -> Iterator[Solution]:
        return iter(self.solutions)

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Solution]: ...
    def __getitem__(self, index: int | slice) -> Solution | Sequence[Solution]:
        return self.solutions[index]


@dataclass(frozen=True, repr=False)
class Spectrum(Solutions):
    """The solutions of a sector, as `solve_all` returns them: a sequence sorted by energy, and then by momentum.

    Attributes:
        sector: The sector (n, k, s).
        solutions: The solutions that were found.
        expected: How many were asked for. For a whole sector it is `chain.solution_count(magnons)`.
        missing: The labels for which no solution was found.
        lowest: How many of the lowest solutions were asked for, or None for all.
        momentum: The one momentum q that was asked for, or None for all.
        certified: Whether it is proved that no other solution lies below or between these.
        chain: The chain whose equations they solve.
        from_eigenvectors: How many were found from eigenvectors of H, because no label's path reached them.
        complete: Whether all that were asked for are here. Check it, since a missing solution raises no error.
        energies: The solutions' energies, as an array of doubles.
        momenta: Their momenta q, as an array.

    Example:
        >>> import bethevqe as bv
        >>> singlets = bv.solve_all(bv.XXX(4))
        >>> singlets.complete
        True
        >>> singlets.energies.tolist(), singlets.momenta.tolist()
        ([-6.0, -2.0], [0, 2])
    """

    sector: Sector
    solutions: tuple[Solution, ...]
    expected: int
    missing: tuple[str, ...] = ()  # the labels without a solution
    lowest: int | None = None
    momentum: int | None = None
    certified: bool = False
    chain: Any = None  # by default the XXX ring
    from_eigenvectors: int = dataclasses.field(default=0, compare=False)  # solutions that no path reached

    def __post_init__(self) -> None:
        object.__setattr__(self, "chain", self.chain or XXX(self.sector.sites, self.sector.spin))

    @property
    def complete(self) -> bool:
        """Whether all that were asked for are here: for a whole sector, `chain.solution_count`."""
        return len(self.solutions) == self.expected and not self.missing

    @property
    def shortfall(self) -> str:
        """What an incomplete list lacks, in words."""
        if self.missing:
            return f"the paths of {', '.join(self.missing)} were lost"
        return f"{self.expected - len(self)} of the levels got no solution"

    @property
    def description(self) -> str:
        """What the list holds, in words."""
        counted = f"the {len(self)} lowest" if self.lowest else f"{len(self)} of {self.expected}"
        momentum = "" if self.momentum is None else f" of momentum {self.momentum}"
        return f"{counted} solutions{momentum} in {self.sector.description}"

    @property
    def title(self) -> str:
        """The Hamiltonian in words, and what the list holds."""
        return f"{self.chain.title}: {self.description}"

    @property
    def momenta(self) -> np.ndarray:
        """The solutions' total momenta q, in units of 2 pi / n; NaN on an open chain."""
        return np.array([solution.momentum for solution in self], dtype=float if self.chain.fields else int)

    def __repr__(self) -> str:
        return f"Spectrum({self.sector}, {len(self)} of {self.expected} solutions, complete={self.complete})"

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `solve --all` prints."""
        from bethevqe.solver import storage

        return storage.spectrum_dict(self)

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back, or a CSV table if the name ends in .csv."""
        from bethevqe.solver import storage

        storage.save(self.to_dict(), path)


def heisenberg_shift(chain: XXZ) -> float:
    """Return the Heisenberg energy of the all-up state of spin 1/2. That of any other is E / 2 more."""
    return (chain.delta * (chain.sites - chain.has_ends) + sum(chain.fields or ())) / 4


def sort_key(solution: Solution) -> tuple[int, int, Any]:
    """Order by energy (equal within 1e-20), then momentum, then the roots' momenta or, on the XXX ring, the label."""
    mantissa, exponent = abs(solution.energy.man), solution.energy.exp
    scaled = round(Fraction(mantissa * 10**20) * Fraction(2) ** exponent)
    momenta = tuple((round(float(p.real), 12), round(float(p.imag), 12)) for p in solution.stored_momenta or ())
    momentum = solution.chain.principal_momentum(len(solution.roots), solution.momentum)
    return -scaled if solution.energy < 0 else scaled, momentum, momenta or solution.label or ""


def identity(solution: Solution) -> Any:
    """Return what two finds of one solution share: the roots, or their momenta, to nine decimals.

    Two special solutions may have the same roots, but they come from different ones.
    """
    if solution.nearby:
        with precision(LEAST_DIGITS):
            point = mpmath.mpc(0.6, 0.8)
            value = functools.reduce(lambda total, coefficient: total * point + coefficient, solution.nearby.transfer)
            return mpmath.nstr(value, 22)
    parts = rounded_roots(solution.stored_momenta or solution.roots).view(float)
    return (parts.round(9) + 0).tobytes()  # adding 0 turns -0.0 into 0.0


def same_solution(first: Solution, second: Solution) -> bool:
    """Tell whether two are one solution. States bound to opposite ends differ only in the digits of their gaps."""
    if identity(first) != identity(second):
        return False
    if not (first.near_exact and first.chain.has_ends):
        return True
    spare = max(first.digits, second.digits, LEAST_DIGITS) - 15

    def agree(p: mpmath.mpc, q: mpmath.mpc) -> bool:
        places = min(max(map(_held_digits, (x.real, x.imag))) for x in (p, q)) - spare
        return p == q or abs(mpmath.fsub(p, q, exact=True)) < mpmath.mpf(10) ** -max(places, 9)

    return all(any(agree(p, q) for q in second.momenta) for p in first.momenta)


def _held_digits(number: mpmath.mpf) -> int:
    """Return the digits of the decimal that a number was made from, or a few more."""
    return max(LEAST_DIGITS, int(mantissa_bits(number) * math.log10(2)) - _EXTRA_DIGITS + 6)


def number_text(number: mpmath.mpf) -> str:
    """Return the shortest decimal that `stored_number` turns back into this number."""
    return str(mpmath.nstr(number, _held_digits(number))).removeprefix("+")


def stored_number(text: str) -> mpmath.mpf:
    """Read a decimal with all its digits."""
    decimal = Decimal(text)
    if not decimal.is_finite():
        return to_mpf(decimal, LEAST_DIGITS)
    significant = len(bytes(decimal.as_tuple().digits).rstrip(b"\0"))
    return to_mpf(decimal, max(significant, LEAST_DIGITS) + _EXTRA_DIGITS)


def rounded(number: flint.arb, digits: int) -> mpmath.mpf:
    """Round to `digits` decimal digits, and to 0 what is too small to be more than rounding error."""
    size = abs(float(number))
    if not (size > 10.0 ** -(digits + 3) if 1e-300 < size < 1e300 else decades(number) > -(digits + 3)):
        return mpmath.mp.zero
    return stored_number(number.mid().str(digits, radius=False))


def reported_residual(decades_: float) -> float:
    """Return a residual, given by its logarithm, to two digits. Below 1e-300 it is reported as that."""
    return 0.0 if decades_ == -math.inf else float(f"{10 ** max(decades_, -300):.1e}")


def momenta_text(solution: Solution) -> list[list[str]]:
    """Return the momenta with as many digits as the roots have, since they must resolve the same strings."""
    if solution.stored_momenta is not None:
        return [[number_text(p.real), number_text(p.imag)] for p in solution.stored_momenta]
    held = max((_held_digits(part) for u in solution.roots for part in (u.real, u.imag)), default=0)
    kept = max(solution.digits, LEAST_DIGITS, held - 8)
    shift, pairs = flint.acb(0, float(solution.chain.root_spin)), []
    with precision(kept + 10):
        for u in map(to_flint, solution.roots):
            if u in (shift, -shift):
                pairs.append([(flint.arb.pi() / 2).mid().str(kept, radius=False), "-inf" if u == shift else "inf"])
                continue
            # The cut of this logarithm is where p = 0. Roots on it, beyond ±is, have Re p = 0 and not 2 pi.
            p = flint.arb.pi() - flint.acb(0, 1) * ((u + shift) / (shift - u)).mid().log()
            real = 0 if u.real == 0 and abs(u.imag) > shift.imag else p.real.mid().str(kept, radius=False)
            pairs.append([real or "0.0", "0.0" if u.imag == 0 else p.imag.mid().str(kept, radius=False)])
    return pairs
