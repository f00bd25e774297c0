"""Roots as other authors write them: 2u, iu, gamma u with delta = cos(gamma) or cosh(gamma), or their momenta."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from bethevqe.errors import InputError, one_of
from bethevqe.io.roots import exact_roots, to_mpmath
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.models.equations import Equations
from bethevqe.models.strings import find_strings
from bethevqe.runtime.arithmetic import from_flint, precision, rounded_roots
from bethevqe.solver.refine import without_string

CONVENTIONS = ("u", "2u", "gamma-u", "iu", "momenta")

_FITS = 0.02  # radians by which the equations may be off for roots typed to a few digits
_MUCH_BETTER = 50
_STRING_GAP = 0.02
_MOST_COMPARED, _MOST_STEPPED = 4096, 24  # roots


def _as_u(chain: Any, numbers: Sequence[mpmath.mpc], convention: str) -> tuple[mpmath.mpc, ...]:
    if convention == "u":
        return tuple(numbers)
    with precision(max((part.bc for x in numbers for part in (x.real, x.imag)), default=0) // 3 + 60):
        s, g = mpmath.mpf(chain.levels - 1) / 2, from_flint(Couplings(chain).g)
        if convention == "gamma-u" and not g:
            raise InputError("at delta = 1 gamma is 0, so the convention gamma-u names no roots")
        if convention != "momenta":
            return tuple(
                x / {"2u": 2, "iu": 1j, "gamma-u": abs(g) if chain.delta > 1 else g}[convention] for x in numbers
            )
        if not g and not all(numbers):
            if chain.is_xxx_ring:
                raise InputError("the momentum 0 is a root at infinity; leave it out, and lower the state instead")
            numbers = [p or mpmath.mpf(10) ** -60 for p in numbers]
        cotangents = [
            mpmath.cot(p / 2) if p and abs(p.imag) < 1e6 else -1j * mpmath.sign(p.imag) or mpmath.inf for p in numbers
        ]
        return tuple(mpmath.mpc(mpmath.atanh(mpmath.tan(g * s) * c) / g if g else s * c) for c in cotangents)


def _mismatch(chain: Chain, roots: np.ndarray) -> float:
    """Return how far roots are from a solution. On the XXX ring that is the largest |log(left / right)| among the
    products of the equations over each string, in which the string's own gaps cancel.
    """
    if not chain.is_xxx_ring:
        with suppress(InputError):
            chain.require_rapidities()
            return chain.sites * chain.distance_from_shell(roots) if len(roots) <= _MOST_STEPPED else np.inf
        return np.inf
    rest = without_string(chain, list(roots))
    equations, roots = (
        Equations.of(chain, singular=rest is not None),
        roots if rest is None else np.array(rest, complex),
    )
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
        if not others[best] < min(_FITS, own / _MUCH_BETTER):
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
