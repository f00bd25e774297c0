"""Checked solutions of the Bethe equations, and lists of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, overload

import mpmath
import numpy as np

from bethevqe.chain.model import XXX
from bethevqe.chain.sector import Sector, sector_fields
from bethevqe.errors import ConvergenceError
from bethevqe.io.files import csv_text, document, write_json, write_text
from bethevqe.io.formatting import formattable
from bethevqe.io.numbers import to_mpc, to_mpf
from bethevqe.io.text import PathLike
from bethevqe.solver.arithmetic import from_flint, precision, rounded_roots, to_flint
from bethevqe.solver.equations import Equations

LEAST_DIGITS = 30  # every solution is found to this many, so that the order of a list never changes
_SPARE_DIGITS = 4
_NEAR_EXACT = 6  # decades
_MPMATH_ROOTS = 64  # above this, the k^2 factors of the check are multiplied in flint


@dataclass(frozen=True, repr=False)
class Solution:
    """One physical solution of the Bethe equations.

    `roots` and `energy` are mpmath numbers, right to at least `digits` digits. The roots keep as many
    more as their tightest string cancels. `residual` is the largest |left - right| / (|left| + |right|)
    among the equations, evaluated on those roots. The total momentum is 2 pi `momentum` / n.
    """

    chain: XXX
    roots: tuple[mpmath.mpc, ...]
    energy: mpmath.mpf
    momentum: int
    residual: float
    digits: int
    singular: bool  # it holds the exact string is, ..., -is
    repeated: bool  # two roots are equal
    strings: bool  # it has complex roots
    near_exact: bool  # a string is exact to 1e-6 or better, but not exactly
    label: str | None = None
    quantum_numbers: tuple[Fraction, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "roots", tuple(map(formattable, self.roots)))
        object.__setattr__(self, "energy", formattable(self.energy))

    @property
    def sector(self) -> Sector:
        """The sector (n, k, s) of the solution's state."""
        return self.chain.sector(len(self.roots))

    @property
    def momenta(self) -> tuple[mpmath.mpc, ...]:
        """The p_j with exp(i p_j) = (u_j + is) / (u_j - is) and 0 <= Re p_j < 2 pi; pi/2 -+ i infinity at u = ±is."""
        s, momenta = float(self.chain.spin), []
        for u in self.roots:
            kept = max(self.digits, LEAST_DIGITS, _held_digits(u.real), _held_digits(u.imag))
            with precision(kept + 10):
                if not u.real and abs(u.imag) == s:
                    real, imag = mpmath.pi / 2, -u.imag * mpmath.inf
                else:
                    p = from_flint(((to_flint(u) + 1j * s) / (to_flint(u) - 1j * s)).mid().log())
                    real, imag = p.imag % (2 * mpmath.pi), _rounded(-p.real, kept)
                momenta.append(formattable(to_mpc(_rounded(real, kept), imag)))
        return tuple(momenta)

    @property
    def heisenberg_energy(self) -> mpmath.mpf | None:
        """For spin 1/2, the eigenvalue E/2 + n/4 of sum_j S_j . S_j+1."""
        if self.chain.levels != 2:
            return None
        with mpmath.workdps(max(self.digits, LEAST_DIGITS) + 10):
            return formattable(_rounded(self.energy / 2 + self.chain.sites / 4, max(self.digits, LEAST_DIGITS) + 1))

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
        return document("solution", {**sector_fields(self.sector), "solutions": [solution_fields(self)]})

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back, or a CSV table if the name ends in .csv."""
        _save(self.to_dict(), path)


@dataclass(frozen=True, repr=False)
class Spectrum(Sequence[Solution]):
    """The solutions of a sector, sorted by energy, then momentum, then label."""

    sector: Sector
    solutions: tuple[Solution, ...]
    expected: int
    missing: tuple[str, ...] = ()  # the labels without a solution

    @property
    def complete(self) -> bool:
        """Whether all D(k) - D(k-1) solutions are here."""
        return len(self.solutions) == self.expected

    @property
    def energies(self) -> np.ndarray:
        """The solutions' energies, as doubles."""
        return np.array([float(solution.energy) for solution in self])

    @property
    def momenta(self) -> np.ndarray:
        """The solutions' total momenta q, in units of 2 pi / n."""
        return np.array([solution.momentum for solution in self], dtype=int)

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

    def __repr__(self) -> str:
        return f"Spectrum({self.sector}, {len(self)} of {self.expected} solutions, complete={self.complete})"

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `solve --all` prints."""
        counts = {"expected": self.expected, "complete": self.complete, "missing": list(self.missing)}
        solutions = [solution_fields(solution) for solution in self]
        return document("spectrum", {**sector_fields(self.sector), **counts, "solutions": solutions})

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back, or a CSV table if the name ends in .csv."""
        _save(self.to_dict(), path)


def sort_key(solution: Solution) -> tuple[int, int, str]:
    """Order by energy (equal within 1e-20), then momentum, then label."""
    with mpmath.workdps(LEAST_DIGITS + 10):
        return int(mpmath.nint(solution.energy * 10**20)), solution.momentum, solution.label or ""


def roots_key(solution: Solution) -> bytes:
    """Return the roots to nine decimals, by which two finds of one solution are recognised."""
    return (solution.to_numpy().round(9) + 0).tobytes()  # adding 0 turns -0.0 into 0.0


def regular_part(solution: Solution) -> list[mpmath.mpc]:
    """Return the roots outside the singular string."""
    roots = list(solution.roots)
    for member in solution.chain._singular_string() if solution.singular else ():
        roots.remove(member)
    return roots


def _held_digits(number: mpmath.mpf) -> int:
    return max(LEAST_DIGITS, int(number.bc * math.log10(2)) - 6)


def _text(number: mpmath.mpf) -> str:
    """Return the shortest decimal that `_number` turns back into this number."""
    return str(mpmath.nstr(number, _held_digits(number)))


def _number(text: str) -> mpmath.mpf:
    return to_mpf(Decimal(text), max(len(text), LEAST_DIGITS) + 10)


def _rounded(number: mpmath.mpf, digits: int) -> mpmath.mpf:
    return _number(mpmath.nstr(number, digits)) if abs(number) > mpmath.mpf(10) ** -(digits + 3) else mpmath.mpf(0)


def checked_solution(equations: Equations, regular: Sequence[Any], digits: int, label: str | None = None) -> Solution:
    """Round converged roots, check what remains against the equations, and describe it."""
    chain, promised = equations.chain, max(digits, LEAST_DIGITS)
    regular = [to_flint(u) for u in regular]
    lost = equations.lost_digits(regular)
    if math.isinf(lost):
        raise ConvergenceError("the roots form an exact string that is not the singular one")
    kept = promised + _SPARE_DIGITS + int(lost) + int(math.log10(chain.sites))
    with precision(kept + 10):
        roots = [to_mpc(_rounded(u.real, kept), _rounded(u.imag, kept)) for u in map(from_flint, regular)]
        sides = equations.sides(roots if len(roots) <= _MPMATH_ROOTS else [to_flint(u) for u in roots])
        defects = [mpmath.mpf(abs(left - right) / (abs(left) + abs(right))) for left, right in sides]
        energy, translation = mpmath.mpc(chain.energy(roots)), mpmath.mpc(chain._translation(roots))
        if equations.singular:
            # The pair at +-is adds -1/s to the energy, and the whole string (-1)^2s to exp(iP).
            string = [mpmath.mpc(u) for u in chain._singular_string()]
            energy += chain.energy(string[1:-1]) - mpmath.mpf(2) / (chain.levels - 1)
            translation *= (-1) ** (chain.levels - 1)
            roots += string
        # For regular roots this follows from the equations; for singular ones it is what makes them physical.
        defects.append(abs(translation**chain.sites - 1) / 2)
        residual = max(*defects, abs(energy.imag) / (1 + abs(energy)))
        if not residual < mpmath.mpf(10) ** -promised:
            raise ConvergenceError(f"the roots fail their check: the residual is {mpmath.nstr(residual, 2)}")
        roots.sort(key=lambda u: (round(float(u.real), 12), float(u.imag)))
        return Solution(
            chain=chain,
            roots=tuple(roots),
            energy=_rounded(energy.real, promised + 1),
            momentum=int(mpmath.nint(mpmath.arg(translation) * chain.sites / (2 * mpmath.pi))) % chain.sites,
            residual=float(mpmath.nstr(max(residual, 1e-300) if residual else 0, 2)),
            digits=digits,
            singular=equations.singular,
            repeated=len(set(roots)) < len(roots),
            strings=any(u.imag for u in roots),
            near_exact=lost >= _NEAR_EXACT,
            label=label,
        )


_PLAIN_FIELDS = ("momentum", "residual", "digits", "singular", "repeated", "strings", "near_exact", "label")


def solution_fields(solution: Solution) -> dict[str, Any]:
    """Return one entry of the JSON list `solutions`."""
    numbers, heisenberg = solution.quantum_numbers, solution.heisenberg_energy
    return {
        "roots": [[_text(u.real), _text(u.imag)] for u in solution.roots],
        "momenta": [[_text(p.real), _text(p.imag)] for p in solution.momenta],
        "energy": _text(solution.energy),
        "heisenberg_energy": None if heisenberg is None else _text(heisenberg),
        **{name: getattr(solution, name) for name in _PLAIN_FIELDS},
        "quantum_numbers": None if numbers is None else [str(number) for number in numbers],
    }


def solutions_from_dict(data: dict[str, Any]) -> Solution | Spectrum:
    """Rebuild a stored solution or spectrum, as it was written."""
    chain = XXX(data["sites"], data["spin"])
    solutions = tuple(
        Solution(
            chain=chain,
            roots=tuple(to_mpc(_number(real), _number(imag)) for real, imag in entry["roots"]),
            energy=_number(entry["energy"]),
            quantum_numbers=None
            if entry["quantum_numbers"] is None
            else tuple(map(Fraction, entry["quantum_numbers"])),
            **{name: entry[name] for name in _PLAIN_FIELDS},
        )
        for entry in data["solutions"]
    )
    if data["kind"] == "solution":
        return solutions[0]
    return Spectrum(chain.sector(data["magnons"]), solutions, data["expected"], tuple(data["missing"]))


def solutions_csv(data: dict[str, Any]) -> str:
    """Return a table with one row for each root."""
    columns = ("label", "energy", "momentum", "residual", "singular", "repeated", "strings", "near_exact")
    records = (
        [
            state,
            *root,
            *(entry[name] for name in columns),
            data["sites"],
            data["magnons"],
            float(Fraction(data["spin"])),
            *momentum,
            entry["heisenberg_energy"],
        ]
        for state, entry in enumerate(data["solutions"])
        for root, momentum in zip(entry["roots"] or [["", ""]], entry["momenta"] or [["", ""]], strict=True)
    )
    return csv_text(
        ("state", "re", "im", *columns, "sites", "magnons", "spin", "re_p", "im_p", "heisenberg_energy"), records
    )


def _save(data: dict[str, Any], path: PathLike) -> None:
    if str(path).lower().endswith(".csv"):
        write_text(path, solutions_csv(data))
    else:
        write_json(path, data)
