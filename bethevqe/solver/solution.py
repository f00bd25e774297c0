"""A checked solution of the Bethe equations, and its entry in a JSON file."""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint
import mpmath
import numpy as np
from numpy.typing import ArrayLike

from bethevqe.equations.digits import DOUBLES, LEAST_DIGITS, in_doubles
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import document
from bethevqe.io.formatting import formattable
from bethevqe.io.results import Json, Result, Row
from bethevqe.models.base import Chain, chain_fields, declared_class
from bethevqe.models.couplings import Couplings, Shift
from bethevqe.models.registry import chain_of
from bethevqe.runtime.arithmetic import precision, rounded_roots, to_flint
from bethevqe.solver import algebra
from bethevqe.solver.configuration import Configuration, format_configuration
from bethevqe.solver.decimals import (
    complex_texts,
    number_text,
    rounded,
    rounded_complex,
    stored_number,
    stored_roots,
    written_places,
)
from bethevqe.solver.root_table import solutions_csv

NEAR_EXACT = 6  # decades to which a string must be exact for the flag `near_exact`

_FLAGS = ("strings", "near_exact", "singular", "repeated", "boundary", "infinite", "special")

# The attributes that JSON holds as they are. Files of format 1 may lack the later flags.
_PLAIN_FIELDS = ("momentum", "residual", "digits", "singular", "repeated", "strings", "near_exact", "label")
_LATER_FLAGS = ("boundary", "infinite", "special")


@dataclass(frozen=True)
class Nearby:
    """Where a special solution is the limit from.

    Attributes:
        shift: A small change of the couplings, after which the solution is a regular one.
        transfer: There, the coefficients of the transfer matrix's eigenvalue T(u).
    """

    shift: Shift
    transfer: tuple[mpmath.mpc, ...]

    @classmethod
    def of(cls, shift: Shift, coefficients: Sequence[flint.acb], digits: int) -> "Nearby":
        """Round the shift to doubles, and T to so many digits."""
        delta, twist, left_field, right_field = map(complex, shift)
        transfer = tuple(rounded_complex(coefficient, digits) for coefficient in coefficients)
        return cls((delta, twist, left_field, right_field), transfer)


@dataclass(frozen=True, repr=False)
class Solution(Result):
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
        route: How the solver reached it, in words. None if it was read from a file that does not say.

    Example:
        >>> import bethevqe as bv
        >>> ground = bv.solve(bv.XXX(6))
        >>> print(f"{ground.energy:.20f}")  # -5 - sqrt(13)
        -8.60555127546398929312
        >>> ground.momentum, ground.kind
        (3, 'real')
    """

    file_kind = "solution"

    chain: Chain
    roots: tuple[mpmath.mpc, ...]
    energy: mpmath.mpf
    momentum: int | None
    residual: float
    digits: int
    singular: bool
    repeated: bool
    strings: bool
    near_exact: bool
    label: str | None = None
    quantum_numbers: tuple[Fraction, ...] | None = None
    configuration: Configuration | None = None
    certified: bool | None = dataclasses.field(default=None, compare=False)
    boundary: bool = False
    infinite: bool = False
    special: bool = False
    nearby: Nearby | None = None
    stored_momenta: tuple[mpmath.mpc, ...] | None = None
    route: str | None = dataclasses.field(default=None, compare=False)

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
    def in_doubles(self) -> bool:
        """Whether it was solved with `doubles=True`."""
        return in_doubles(self.digits)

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
        momenta = self.stored_momenta or stored_roots(_momenta_texts(self))
        return tuple(map(formattable, momenta))

    @property
    def heisenberg_energy(self) -> mpmath.mpf | None:
        """For spin 1/2, the eigenvalue of sum SxSx + SySy + delta SzSz, with B/2 Sz at each open end."""
        if self.chain.levels != 2:
            return None
        promised = sys.float_info.dig if self.in_doubles else max(self.digits, LEAST_DIGITS)
        with precision(promised + 10):
            couplings = Couplings(self.chain)
            bonds = couplings.sites - 1 if couplings.open else couplings.sites
            all_up = (couplings.delta * bonds + sum(couplings.fields)) / 4
            energy = to_flint(self.energy) / 2 + all_up
            return formattable(rounded(energy.real, promised + 1))

    def to_numpy(self) -> np.ndarray:
        """Return the roots rounded to complex128."""
        return rounded_roots(self.roots)

    def q_function(self, u: ArrayLike) -> complex | np.ndarray:
        """Return Baxter's Q(u) = prod_j sh(u - u_j), for an XXX or XXZ chain. With open ends, each -u_j is a zero too.

        Args:
            u: A complex number, or an array of them.

        Raises:
            InputError: For another model, at delta = -1, or if a value is past the range of doubles.
        """
        return algebra.q_function(algebra.Roots(self.chain, self.roots), u)

    def transfer_eigenvalue(self, u: ArrayLike) -> complex | np.ndarray:
        """Return the eigenvalue of `transfer_matrix(chain, u)` on the solution's state, from Baxter's TQ relation.

        Args:
            u: A complex number, or an array of them. It may be a root.

        Raises:
            InputError: As `q_function` does.
        """
        return algebra.transfer_eigenvalue(algebra.Roots(self.chain, self.roots), u)

    def charges(self, count: int) -> np.ndarray:
        """Return the first conserved charges I_r = (sin g / g)^r sum_j d^r p(u_j) / du^r, for r = 1 to `count`.

        I_1 is the energy, and I_2 the energy current. On an open chain those of even r are 0.

        Args:
            count: How many, up to 20.

        Raises:
            InputError: For another model than XXX and XXZ, or for more than n - 2 charges of a singular solution.
        """
        return algebra.charges(algebra.Roots(self.chain, self.roots), self.momenta, self.float_energy, count)

    def __repr__(self) -> str:
        return (
            f"Solution({self.sector}, energy={mpmath.nstr(self.energy, 15)}, momentum={self.momentum}, "
            f"residual={self.residual:.0e}, label={self.label!r})"
        )

    def to_dict(self) -> Json:
        """Return the JSON object that `solve` prints."""
        fields = {"certified": self.certified, "solutions": [solution_fields(self)]}
        return document(self.file_kind, chain_fields(self.chain, self.sector) | fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Solution":
        """Rebuild a solution from the object that `to_dict` gave."""
        return solution_from_fields(chain_of(data), data["solutions"][0])

    def to_csv(self) -> str:
        """Return a CSV table with a row for each root, in all its digits."""
        return solutions_csv(self.to_dict())

    def _rows(self) -> list[Row]:
        return [solution_row(self)]


def by_route(solution: Solution, route: str) -> Solution:
    """Return a solution with the words that say how it was reached."""
    return dataclasses.replace(solution, route=route)


def solution_row(solution: Solution) -> Row:
    """Return a solution's row of a data frame."""
    heisenberg_energy = solution.heisenberg_energy
    return {
        "energy": solution.float_energy,
        "heisenberg_energy": None if heisenberg_energy is None else float(heisenberg_energy),
        "momentum": solution.momentum,
        "label": solution.label,
        "configuration": solution.configuration and format_configuration(solution.configuration),
        "kind": solution.kind,
        "residual": solution.residual,
        "roots": solution.to_numpy(),
        "route": solution.route,
    }


def heisenberg_shift(chain: Chain) -> float:
    """Return the Heisenberg energy of the all-up state of spin 1/2. That of any other state is E / 2 more."""
    bonds = chain.sites - 1 if chain.has_ends else chain.sites
    return float(chain.delta * bonds + sum(chain.fields or ())) / 4


def _momentum_text(u: flint.acb, pole: flint.acb, digits: int) -> list[str]:
    """Write the p with exp(ip) = (u + is) / (u - is), where `pole` is is."""
    if u in (pole, -pole):
        quarter_turn = (flint.arb.pi() / 2).mid().str(digits, radius=False)
        return [quarter_turn, "-inf" if u == pole else "inf"]
    p = flint.arb.pi() - flint.acb(0, 1) * ((u + pole) / (pole - u)).mid().log()
    # The cut of that logarithm is where Re p = 0. Roots on it, beyond ±is, have Re p = 0 and not 2 pi.
    on_cut = u.real == 0 and abs(u.imag) > pole.imag
    real = "0.0" if on_cut else p.real.mid().str(digits, radius=False)
    imag = "0.0" if u.imag == 0 else p.imag.mid().str(digits, radius=False)
    return [real, imag]


def _momenta_texts(solution: Solution) -> list[list[str]]:
    """Write the momenta with as many digits as the roots have, since they must resolve the same strings."""
    if solution.stored_momenta is not None:
        return complex_texts(solution.stored_momenta)
    most_places = max((written_places(part) for u in solution.roots for part in (u.real, u.imag)), default=0)
    digits = max(solution.digits, LEAST_DIGITS, most_places - 8)  # `written_places` counts up to 8 too many
    pole = flint.acb(0, float(solution.chain.root_spin))
    with precision(digits + 10):
        return [_momentum_text(to_flint(u), pole, digits) for u in solution.roots]


def solution_fields(solution: Solution) -> Json:
    """Return a solution's entry in the JSON list `solutions`."""
    entry: Json = {"roots": complex_texts(solution.roots)}
    if solution.chain.has_content:
        entry["root_levels"] = list(solution.root_levels)
    entry["momenta"] = _momenta_texts(solution)
    entry["energy"] = number_text(solution.energy)
    heisenberg_energy = solution.heisenberg_energy
    entry["heisenberg_energy"] = None if heisenberg_energy is None else number_text(heisenberg_energy)
    entry |= {name: getattr(solution, name) for name in _PLAIN_FIELDS + _LATER_FLAGS}

    entry |= {"nearby": None, "quantum_numbers": None, "configuration": None}
    if solution.nearby is not None:
        shift = [[part.real, part.imag] for part in solution.nearby.shift]
        entry["nearby"] = {"shift": shift, "transfer": complex_texts(solution.nearby.transfer)}
    if solution.quantum_numbers is not None:
        entry["quantum_numbers"] = [str(number) for number in solution.quantum_numbers]
    if solution.configuration is not None:
        entry["configuration"] = [[length, str(number)] for length, number in solution.configuration]
    if solution.in_doubles:
        entry |= {"digits": int(solution.digits), "doubles": True}
    return entry | {"certified": solution.certified, "route": solution.route}


def fields_with_sector(solution: Solution) -> Json:
    """Return a solution's entry for a JSON object whose solutions lie in several sectors."""
    return solution.sector.fields() | solution_fields(solution)


def solution_from_fields(chain: Chain, entry: Mapping[str, Any]) -> Solution:
    """Rebuild a solution from its entry in the JSON list `solutions`, as it was written."""
    nearby = None
    if entry.get("nearby"):
        delta, twist, left_field, right_field = (complex(*part) for part in entry["nearby"]["shift"])
        nearby = Nearby((delta, twist, left_field, right_field), stored_roots(entry["nearby"]["transfer"]))

    quantum_numbers = None
    if entry["quantum_numbers"] is not None:
        quantum_numbers = tuple(map(Fraction, entry["quantum_numbers"]))

    if entry.get("configuration") is None:
        configuration = declared_class(chain.route)(chain).stored_configuration(entry)
    else:
        configuration = tuple((length, Fraction(number)) for length, number in entry["configuration"])

    plain_fields = {name: entry[name] for name in _PLAIN_FIELDS}
    if entry.get("doubles"):
        plain_fields["digits"] = DOUBLES

    momenta_follow_from_roots = chain.in_u and nearby is None
    return Solution(
        chain=chain,
        roots=stored_roots(entry["roots"]),
        energy=stored_number(entry["energy"]),
        quantum_numbers=quantum_numbers,
        configuration=configuration,
        certified=entry.get("certified"),
        nearby=nearby,
        stored_momenta=None if momenta_follow_from_roots else stored_roots(entry["momenta"]),
        route=entry.get("route"),
        **plain_fields,
        **{name: entry.get(name, False) for name in _LATER_FLAGS},
    )
