"""A solution of the XXX ring straight from its roots in doubles, with no step in multiple precision.

On this ring the check of solver/checks.py would take longer than finding the roots did. So the residual is that of the
equations as they were solved. A tight string's gap was an unknown of its own there. It is added to the decimals of the
string's other root exactly, so that the written roots keep it.
"""

import cmath
import decimal
import math
from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bethevqe.equations.digits import DOUBLES, MAX_LOST_IN_DOUBLES, ROUNDING_OF_DOUBLES
from bethevqe.io.numbers import to_mpc
from bethevqe.models.base import Chain
from bethevqe.solver.checks import passed_residual, total_momentum
from bethevqe.solver.decimals import stored_number
from bethevqe.solver.solution import NEAR_EXACT, Solution
from bethevqe.solver.written_roots import ORDER_DECIMALS

if TYPE_CHECKING:  # it brings numba, which a ground state does without
    from bethevqe.equations.tracking.linked import LinkedRoots

_TIGHT = -MAX_LOST_IN_DOUBLES * math.log(10)  # the ln |gap| below which two doubles keep too few digits of it
_TIGHTEST = -600  # below it the gap itself would underflow
_NEAREST_TO_A_POLE = 0.01  # nearer to ±is, two roots' energies cancel too many digits
_EXACT = decimal.Context(prec=400)  # holds 1 + exp(_TIGHTEST) with all digits of the gap


class Gap(NamedTuple):
    """The small part of u_root = u_parent ± i + gap."""

    root: int
    parent: int
    gap: complex


def _written_parts(values: list[float], gaps: Sequence[Gap], gap_parts: list[float]) -> list[str]:
    """Return the decimals of the roots' real parts, or of their imaginary parts. What is mere rounding becomes 0."""
    texts = ["0" if abs(value) < ROUNDING_OF_DOUBLES else repr(value) for value in values]
    if not gaps:
        return texts

    strings: dict[int, dict[int, Decimal]] = {}  # for each root, its string's members and their parts
    for (root, parent, _), gap in zip(gaps, gap_parts, strict=True):
        members = strings.setdefault(parent, {parent: Decimal(texts[parent])})
        offset = round(values[root] - values[parent])
        members[root] = _EXACT.add(_EXACT.add(members[parent], offset), Decimal(repr(gap)))
        strings[root] = members
    for root, members in strings.items():
        # A string whose member lies on an axis is shifted onto it as a whole, which keeps its gaps.
        nearest = min(members.values(), key=Decimal.copy_abs)
        shift = nearest if nearest.copy_abs() < ROUNDING_OF_DOUBLES else 0
        texts[root] = str(_EXACT.subtract(members[root], shift))
    return texts


def _without_rounding(gap: complex) -> complex:
    least = ROUNDING_OF_DOUBLES * abs(gap)
    return complex(gap.real * (abs(gap.real) > least), gap.imag * (abs(gap.imag) > least))


def solution_of_doubles(chain: Chain, roots: np.ndarray, residual: float, gaps: Sequence[Gap] = ()) -> Solution:
    """Return the solution of some roots, none of which lies near ±is. Each gap must come after that of its parent.

    Raises:
        FailedCheck: If the residual is too large.
    """
    real = _written_parts(roots.real.tolist(), gaps, [each.gap.real for each in gaps])
    imag = _written_parts(roots.imag.tolist(), gaps, [each.gap.imag for each in gaps])
    order = np.lexsort((roots.imag, roots.real.round(ORDER_DECIMALS))).tolist()

    pole = 1j * float(chain.spin)
    above = roots + pole
    below = roots - pole
    energy = -2 * pole.imag * (1 / (above * below)).real.sum()
    return Solution(
        chain=chain,
        roots=tuple(to_mpc(stored_number(real[j]), stored_number(imag[j])) for j in order),
        energy=stored_number(repr(float(energy))),
        momentum=total_momentum(chain, len(roots), complex((above / below).prod())),
        residual=passed_residual(math.log10(residual) if residual else -math.inf, DOUBLES),
        digits=DOUBLES,
        singular=False,
        repeated=False,
        strings=any(part != "0" for part in imag),
        near_exact=any(abs(each.gap) <= 10**-NEAR_EXACT for each in gaps),
    )


def solution_of_linked_roots(chain: Chain, state: "LinkedRoots") -> Solution | None:
    """Return the solution at a path's end, once Newton's method has converged, or None if it needs more digits."""
    from bethevqe.equations.gaps import PARENT, parents_first

    pole = 1j * float(chain.spin)
    if any(abs(u - pole) < _NEAREST_TO_A_POLE for u in state.roots.tolist()):  # the conjugates are roots too
        return None
    gaps = []
    log_gaps = state.gaps.tolist()
    for root in parents_first(state.links).tolist():
        if log_gaps[root].real < _TIGHTEST:
            return None
        if log_gaps[root].real < _TIGHT:
            gaps.append(Gap(root, int(state.links[root, PARENT]), _without_rounding(cmath.exp(log_gaps[root]))))
    residual = state.mismatch(of_all=True) / 2  # |left - right| / (|left| + |right|) is half of |log(left / right)|
    if not residual < 10**-DOUBLES:
        return None
    return solution_of_doubles(chain, state.roots, residual, gaps)
