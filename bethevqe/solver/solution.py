"""Checked solutions of the Bethe equations, and lists of them."""

import cmath
import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, overload

import flint
import mpmath
import numpy as np

from bethevqe.chain.sector import Sector, sector_fields
from bethevqe.errors import ConvergenceError
from bethevqe.io.files import csv_text, document, write_json, write_text
from bethevqe.io.formatting import formattable
from bethevqe.io.numbers import to_mpc, to_mpf
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain
from bethevqe.models.rational import Equations, singular_string, translation
from bethevqe.models.xxx import XXX
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, to_flint
from bethevqe.solver.labels.bijection import Label, format_label, label_of, parse_label, riggings_of
from bethevqe.solver.strings.configurations import Configuration, Riggings, configuration_of

LEAST_DIGITS = 30  # every solution is found to this many, so that the order of a list never changes
_SPARE_DIGITS = 4
_EXTRA_DIGITS = 14  # with which a decimal is held in binary
_NEAR_EXACT = 6  # decades


@dataclass(frozen=True, repr=False)
class Solution:
    """One physical solution of the Bethe equations.

    `roots` and `energy` are mpmath numbers, right to at least `digits` digits. The roots keep as many
    more as their tightest string cancels. `residual` is the largest |left - right| / (|left| + |right|)
    among the equations, evaluated on those roots. The total momentum is 2 pi `momentum` / n.
    """

    chain: Chain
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
    configuration: Configuration | None = None  # each string's length and Bethe-Takahashi quantum number
    # If it was chosen by its place in the order of energy: whether that place is proved.
    certified: bool | None = dataclasses.field(default=None, compare=False)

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
        return tuple(formattable(to_mpc(*map(_number, pair))) for pair in _momenta_text(self))

    @property
    def heisenberg_energy(self) -> mpmath.mpf | None:
        """For spin 1/2, the eigenvalue E/2 + n/4 of sum_j S_j . S_j+1."""
        if self.chain.levels != 2:
            return None
        promised = max(self.digits, LEAST_DIGITS)
        with flint.ctx.workdps(promised + 10):
            return formattable(_rounded(to_flint(self.energy).real / 2 + self.chain.sites / 4, promised + 1))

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
        fields = {"certified": self.certified, "solutions": [solution_fields(self)]}
        return document("solution", sector_fields(self.sector) | fields)

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back, or a CSV table if the name ends in .csv."""
        _save(self.to_dict(), path)


@dataclass(frozen=True, repr=False)
class Spectrum(Sequence[Solution]):
    """The solutions of a sector, sorted by energy, then momentum, then label.

    They are all, or those of one `momentum`, or the `lowest` so many of these. `certified` says whether
    it is proved that no other lies below or between them.
    """

    sector: Sector
    solutions: tuple[Solution, ...]
    expected: int
    missing: tuple[str, ...] = ()  # the labels without a solution
    lowest: int | None = None
    momentum: int | None = None
    certified: bool = False

    @property
    def complete(self) -> bool:
        """Whether all that were asked for are here: D(k) - D(k-1), for the whole sector."""
        return len(self.solutions) == self.expected and not self.missing

    @property
    def description(self) -> str:
        """What the list holds, in words."""
        counted = f"the {len(self)} lowest" if self.lowest else f"{len(self)} of {self.expected}"
        momentum = "" if self.momentum is None else f" of momentum {self.momentum}"
        return f"{counted} solutions{momentum} in the sector (n,k,s) = {self.sector}"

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
        counts |= {name: getattr(self, name) for name in ("lowest", "momentum", "certified")}
        solutions = [solution_fields(solution) for solution in self]
        return document("spectrum", {**sector_fields(self.sector), **counts, "solutions": solutions})

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back, or a CSV table if the name ends in .csv."""
        _save(self.to_dict(), path)


def sort_key(solution: Solution) -> tuple[int, int, str]:
    """Order by energy (equal within 1e-20), then momentum, then label."""
    mantissa, exponent = abs(solution.energy.man), solution.energy.exp
    scaled = round(Fraction(mantissa * 10**20) * Fraction(2) ** exponent)
    return -scaled if solution.energy < 0 else scaled, solution.momentum, solution.label or ""


def roots_key(solution: Solution) -> bytes:
    """Return the roots to nine decimals, by which two finds of one solution are recognised."""
    return (solution.to_numpy().round(9) + 0).tobytes()  # adding 0 turns -0.0 into 0.0


def regular_part(solution: Solution) -> list[mpmath.mpc]:
    """Return the roots outside the singular string."""
    roots = list(solution.roots)
    for member in singular_string(solution.chain) if solution.singular else ():
        roots.remove(member)
    return roots


def _held_digits(number: mpmath.mpf) -> int:
    """Return the digits of the decimal that a number was made from, or a few more."""
    return max(LEAST_DIGITS, int(number.bc * math.log10(2)) - _EXTRA_DIGITS + 6)


def _text(number: mpmath.mpf) -> str:
    """Return the shortest decimal that `_number` turns back into this number."""
    return str(mpmath.nstr(number, _held_digits(number)))


def _number(text: str) -> mpmath.mpf:
    decimal = Decimal(text)
    significant = len(bytes(decimal.as_tuple().digits).rstrip(b"\0"))
    return to_mpf(decimal, max(significant, LEAST_DIGITS) + _EXTRA_DIGITS)


def _rounded(number: flint.arb, digits: int) -> mpmath.mpf:
    """Round to `digits` decimal digits, and to 0 what is too small to be more than rounding error."""
    return _number(number.mid().str(digits, radius=False)) if decades(number) > -(digits + 3) else mpmath.mp.zero


def _in_order(roots: Iterable[mpmath.mpc]) -> tuple[mpmath.mpc, ...]:
    return tuple(sorted(roots, key=lambda u: (round((z := complex(u)).real, 12), z.imag)))


def checked_solution(equations: Equations, regular: Sequence[Any], digits: int) -> Solution:
    """Round converged roots, check what remains against the equations, and describe it."""
    chain, promised = equations.chain, max(digits, LEAST_DIGITS)
    regular = [to_flint(u) for u in regular]
    lost = equations.lost_digits(regular)
    if math.isinf(lost):
        raise ConvergenceError("the roots form an exact string that is not the singular one")
    kept = promised + _SPARE_DIGITS + int(lost) + int(math.log10(chain.sites))
    with precision(kept + 10):
        roots = [to_mpc(_rounded(u.real, kept), _rounded(u.imag, kept)) for u in regular]
        rounded = [to_flint(u) for u in roots]
        defects = [abs(left - right) / (abs(left) + abs(right)) for left, right in equations.sides(rounded)]
        energy, turn = flint.acb(chain.energy(rounded)), flint.acb(translation(chain, rounded)).mid()
        if equations.singular:
            # The pair at +-is adds -1/s to the energy, and the whole string (-1)^2s to exp(iP).
            string = singular_string(chain)
            energy += chain.energy([flint.acb(u) for u in string[1:-1]]) - flint.arb(2) / (chain.levels - 1)
            turn *= (-1) ** (chain.levels - 1)
            roots += map(mpmath.mpc, string)
        # For regular roots this follows from the equations; for singular ones it is what makes them physical.
        defects += [abs((turn**chain.sites).mid() - 1) / 2, abs(energy.imag) / (1 + abs(energy))]
        residual = max(defect.mid() for defect in defects)
        if not (all(defect.is_finite() for defect in defects) and decades(residual) < -promised):
            raise ConvergenceError(f"the roots fail their check: the residual is {float(residual):.1e}")
        return Solution(
            chain=chain,
            roots=_in_order(roots),
            energy=_rounded(energy.real, promised + 1),
            momentum=round(cmath.phase(complex(turn)) * chain.sites / (2 * math.pi)) % chain.sites,
            residual=float(f"{max(float(residual), 1e-300):.1e}") if residual > 0 else 0.0,
            digits=digits,
            singular=equations.singular,
            repeated=len({u._mpc_ for u in roots}) < len(roots),
            strings=any(u.imag for u in roots),
            near_exact=lost >= _NEAR_EXACT,
        )


def mirror_image(solution: Solution) -> Solution:
    """Return the solution with the roots -u, not yet named. It has the same equations, with their sides swapped."""
    roots = _in_order(mpmath.fneg(u, exact=True) for u in solution.roots)
    return dataclasses.replace(solution, roots=roots, momentum=-solution.momentum % solution.chain.sites)


def named(solution: Solution, riggings: Riggings, label: Label | None = None) -> Solution:
    """Give a solution its configuration, and the label and quantum numbers that follow from it."""
    chain = solution.chain
    configuration = configuration_of(chain, riggings)
    real = chain.levels == 2 and len(configuration) == len(solution.roots) > 0
    return dataclasses.replace(
        solution,
        label=format_label(label or label_of(chain, riggings), chain.levels),
        configuration=configuration,
        quantum_numbers=tuple(number for _, number in configuration) if real else None,
    )


_PLAIN_FIELDS = ("momentum", "residual", "digits", "singular", "repeated", "strings", "near_exact", "label")


def _momenta_text(solution: Solution) -> list[list[str]]:
    """Return the momenta with as many digits as the roots have, since they must resolve the same strings."""
    held = max((_held_digits(part) for u in solution.roots for part in (u.real, u.imag)), default=0)
    kept = max(solution.digits, LEAST_DIGITS, held - 8)
    shift, pairs = flint.acb(0, float(solution.chain.spin)), []
    with flint.ctx.workdps(kept + 10):
        for u in map(to_flint, solution.roots):
            if u in (shift, -shift):
                pairs.append([(flint.arb.pi() / 2).mid().str(kept, radius=False), "-inf" if u == shift else "inf"])
                continue
            # The cut of this logarithm is where p = 0. Roots on it, beyond ±is, have Re p = 0 and not 2 pi.
            p = flint.arb.pi() - flint.acb(0, 1) * ((u + shift) / (shift - u)).mid().log()
            real = 0 if u.real == 0 and abs(u.imag) > shift.imag else p.real.mid().str(kept, radius=False)
            pairs.append([real or "0.0", "0.0" if u.imag == 0 else p.imag.mid().str(kept, radius=False)])
    return pairs


def solution_fields(solution: Solution) -> dict[str, Any]:
    """Return one entry of the JSON list `solutions`."""
    numbers, strings, heisenberg = solution.quantum_numbers, solution.configuration, solution.heisenberg_energy
    return {
        "roots": [[_text(u.real), _text(u.imag)] for u in solution.roots],
        "momenta": _momenta_text(solution),
        "energy": _text(solution.energy),
        "heisenberg_energy": None if heisenberg is None else _text(heisenberg),
        **{name: getattr(solution, name) for name in _PLAIN_FIELDS},
        "quantum_numbers": None if numbers is None else [str(number) for number in numbers],
        "configuration": None if strings is None else [[length, str(number)] for length, number in strings],
        "certified": solution.certified,
    }


def _stored_configuration(chain: Chain, entry: dict[str, Any]) -> Configuration | None:
    """Return an entry's configuration. Where release 1.0 wrote none, its label or its quantum numbers give it."""
    if entry.get("configuration") is not None:
        return tuple((length, Fraction(number)) for length, number in entry["configuration"])
    if entry["label"] is not None:
        return configuration_of(chain, riggings_of(chain, parse_label(chain, entry["label"])))
    return entry["quantum_numbers"] and tuple((1, Fraction(number)) for number in entry["quantum_numbers"])


def solutions_from_dict(data: dict[str, Any]) -> Solution | Spectrum:
    """Rebuild a stored solution or spectrum, as it was written."""
    chain = XXX(data["sites"], data["spin"])
    solutions = tuple(
        Solution(
            chain=chain,
            roots=tuple(to_mpc(_number(real), _number(imag)) for real, imag in entry["roots"]),
            energy=_number(entry["energy"]),
            quantum_numbers=entry["quantum_numbers"] and tuple(map(Fraction, entry["quantum_numbers"])),
            configuration=_stored_configuration(chain, entry),
            certified=entry.get("certified"),
            **{name: entry[name] for name in _PLAIN_FIELDS},
        )
        for entry in data["solutions"]
    )
    if data["kind"] == "solution":
        return solutions[0]
    chosen = data.get("lowest"), data.get("momentum"), data.get("certified", data["complete"])
    return Spectrum(chain.sector(data["magnons"]), solutions, data["expected"], tuple(data["missing"]), *chosen)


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
    later = ("sites", "magnons", "spin", "re_p", "im_p", "heisenberg_energy")
    return csv_text(("state", "re", "im", *columns, *later), records)


def _save(data: dict[str, Any], path: PathLike) -> None:
    if str(path).lower().endswith(".csv"):
        write_text(path, solutions_csv(data))
    else:
        write_json(path, data)
