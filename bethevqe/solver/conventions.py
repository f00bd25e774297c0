"""Roots as other authors write them: 2u, iu, or the momenta p with exp(ip) = (u + is) / (u - is)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from bethevqe.errors import InputError, one_of
from bethevqe.io.roots import exact_roots, to_mpmath
from bethevqe.models.base import Chain
from bethevqe.models.rational import Equations
from bethevqe.models.strings import find_strings
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.refine import without_string

CONVENTIONS = ("u", "2u", "iu", "momenta")

_FITS = 0.02  # radians by which the equations may be off for roots typed to a few digits
_MUCH_BETTER = 50
_STRING_GAP = 0.02
_MOST_COMPARED = 4096  # roots


def _as_u(chain: Chain, numbers: Sequence[mpmath.mpc], convention: str) -> tuple[mpmath.mpc, ...]:
    if convention == "u":
        return tuple(numbers)
    with mpmath.workprec(max((part.bc for x in numbers for part in (x.real, x.imag)), default=0) + 200):
        if convention != "momenta":
            return tuple(x / (2 if convention == "2u" else 1j) for x in numbers)
        if not all(numbers):
            raise InputError("the momentum 0 is a root at infinity; leave it out, and lower the state instead")
        s = mpmath.mpf(chain.levels - 1) / 2
        return tuple(s * (mpmath.cot(p / 2) if abs(p.imag) < 1e6 else -1j * mpmath.sign(p.imag)) for p in numbers)


def _mismatch(chain: Chain, roots: np.ndarray) -> float:
    """Return the largest |log(left / right)| among the products of the equations over each string.

    A string's own gaps cancel in that product, so typed digits need not resolve them.
    """
    rest = without_string(chain, list(roots))
    equations, roots = Equations(chain, rest is not None), roots if rest is None else np.array(rest, dtype=complex)
    with np.errstate(all="ignore"):
        defects = equations.logarithmic(roots + 1e-9j * roots.imag)[0]
    for members in find_strings(roots, _STRING_GAP):
        defects[members] = defects[members].sum()
    worst = np.abs(defects - 2j * np.pi * np.rint(defects.imag / (2 * np.pi))).max(initial=0)
    return float(worst) if np.isfinite(worst) else np.inf


@dataclass(frozen=True)
class GivenRoots:
    """Numbers as a user gave them, and the `roots` u that they stand for."""

    chain: Chain
    numbers: tuple[mpmath.mpc, ...]
    convention: str
    roots: tuple[mpmath.mpc, ...]

    def hint(self) -> str | None:
        """Say so if the numbers solve the equations much better in another convention."""
        if (
            not 0 < len(self.roots) <= _MOST_COMPARED
            or (own := _mismatch(self.chain, rounded_roots(self.roots))) < _FITS
        ):
            return None
        others = {}
        for convention in CONVENTIONS:
            with suppress(InputError):
                others[convention] = _mismatch(self.chain, rounded_roots(_as_u(self.chain, self.numbers, convention)))
        best = min(others, key=others.__getitem__)
        if others[best] > min(_FITS, own / _MUCH_BETTER):
            return None
        return (
            f"these numbers solve the Bethe equations as {best}, not as {self.convention}; "
            f"if that is what they are, give --convention {best}"
        )


def read_roots(chain: Chain, source: Any, convention: str | None = None, count: int | None = None) -> GivenRoots:
    """Read roots in a convention, by default u. `count`, if known, settles a notation with two meanings."""
    convention = one_of("convention", "u" if convention is None else convention, CONVENTIONS)
    if isinstance(source, GivenRoots):
        return source
    numbers = to_mpmath(exact_roots(source, count, momenta=convention == "momenta"))
    return GivenRoots(chain, numbers, convention, _as_u(chain, numbers, convention))


def check_convention(convention: str | None, roots_given: bool) -> None:
    """Refuse a convention that has no numbers to apply to."""
    if convention is not None and one_of("convention", convention, CONVENTIONS) != "u" and not roots_given:
        raise InputError("a convention says what given roots are, but none are given; all results are written as u")
