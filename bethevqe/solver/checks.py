"""From converged roots to a checked `Solution`. Every route ends here.

The roots are first rounded to the decimals that a solution holds. The residual, the energy and the momentum are then
those of the numbers as they are written, and not of better ones that a user never sees.
"""

import cmath
import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import flint
import mpmath
import numpy as np

from bethevqe.equations.digits import LEAST_DIGITS, MAX_LOST_IN_DOUBLES, in_doubles, promised_digits
from bethevqe.equations.precise import Equations
from bethevqe.errors import FailedCheck
from bethevqe.models.base import Chain
from bethevqe.models.factors import singular_string
from bethevqe.runtime.arithmetic import decades, digits_held, precision, rounded_roots, to_flint
from bethevqe.solver.comparing import identity
from bethevqe.solver.decimals import SPARE_DIGITS, reported_residual, rounded, rounded_complex
from bethevqe.solver.solution import NEAR_EXACT, Nearby, Solution
from bethevqe.solver.written_roots import Wave, WrittenRoot, in_order, unknowns_of, written_root, written_waves

# A root is written as infinite if its z is within so many decades of the z of u = infinity. That must be more than
# the 60 decades to which `Equations` resolves a finite root there.
_INFINITE_DECADES = 70
_EQUAL_IN_DOUBLES = 1e-11  # two roots that are nearer, for their size, are compared in all their digits
_PLACES_OF_A_DOUBLE = 17
_ROUNDING_PLACES = 5  # a factor that cancels all but so many of the written places is an exact zero
_REPEATS_A_ROOT = "the solution near these roots is unphysical: it repeats a root"


class Charges(NamedTuple):
    """What the roots of the first level add up to.

    Attributes:
        energy: The eigenvalue of H.
        translation: The product of the z_j, which is exp(i P) for the total momentum P.
    """

    energy: flint.acb
    translation: complex


def passed_residual(log10_residual: float, digits: int) -> float:
    """Return a residual as it is reported, or raise FailedCheck if it is too large for so many digits."""
    if not log10_residual < -promised_digits(digits):
        raise FailedCheck(f"the roots fail their check: the residual is 1e{log10_residual:.0f}")
    return reported_residual(log10_residual)


def _repeats(chain: Chain, numbers: Sequence[mpmath.mpc]) -> bool:
    """Tell whether two numbers of one level are equal, bit for bit."""
    bits = (number._mpc_ for number in numbers)
    return len(set(zip(chain.root_levels(len(numbers)), bits, strict=True))) < len(numbers)


def _is_bound_to_an_end(p: mpmath.mpc) -> bool:
    """Tell whether a wave on an open chain decays without oscillating: p is complex, and Re p is 0 or pi."""
    return bool(p.imag) and not mpmath.isinf(p) and abs(math.sin(p.real)) < 1e-15


def total_momentum(chain: Chain, magnons: int, translation: complex) -> int | None:
    """Return the q in n P = 2 pi q + the twist's phase; None on an open chain."""
    if chain.has_ends:
        return None
    phase = cmath.phase(translation) * chain.sites - chain.twist_phase(magnons)
    return round(phase / (2 * math.pi)) % chain.sites


def described_solution(
    chain: Chain,
    roots: Sequence[WrittenRoot],
    charges: Charges,
    digits: int,
    *,
    residual: float,
    singular: bool,
    near_exact: bool = False,
    special: bool = False,
    nearby: Nearby | None = None,
) -> Solution:
    """Return the solution of checked roots, with the flags that follow from them, unless its energy is not real."""
    promised = promised_digits(digits)
    energy = charges.energy
    if not decades(energy.imag) < decades(1 + abs(energy)) - promised:
        raise FailedCheck("the roots fail their check: their energy is not real")

    roots = in_order(chain, roots)
    rapidities = tuple(root.u for root in roots)
    momenta = tuple(root.p for root in roots if root.p is not None)
    # Where there are momenta, they say whether a root is real: a real one may have its u on a second line.
    telling = momenta or rapidities
    complex_roots = sum(bool(number.imag) for number in telling)
    bound_roots = sum(map(_is_bound_to_an_end, momenta)) if chain.has_ends else 0
    return Solution(
        chain=chain,
        roots=rapidities,
        energy=rounded(energy.real, _PLACES_OF_A_DOUBLE if in_doubles(digits) else promised + 1),
        momentum=total_momentum(chain, len(roots), charges.translation),
        residual=residual,
        digits=digits,
        singular=singular,
        repeated=_repeats(chain, telling),
        strings=complex_roots > bound_roots,
        near_exact=near_exact,
        boundary=bound_roots > 0,
        infinite=bool(momenta) and any(map(mpmath.isinf, rapidities)),
        special=special,
        nearby=nearby,
        stored_momenta=None if chain.in_u and not momenta else momenta,
    )


class _Written(NamedTuple):
    """Rounded roots, and the numbers that they give back: the unknowns of the equations, and the z_j."""

    roots: list[WrittenRoot]
    unknowns: list[flint.acb]
    waves: list[flint.acb]


def _written_in_u(
    equations: Equations, unknowns: Sequence[flint.acb], cancelled_digits: np.ndarray, places: int
) -> _Written:
    """Round roots u to so many places, and to as many more as the tightest string cancels."""
    chain = equations.chain
    rapidities = [rounded_complex(u, places + int(cancelled_digits.max(initial=0))) for u in unknowns]
    if not chain.repeats_roots and _repeats(chain, rapidities):
        raise FailedCheck(_REPEATS_A_ROOT)
    exact = [to_flint(u) for u in rapidities]
    couplings = equations.couplings
    return _Written([WrittenRoot(u) for u in rapidities], exact, [couplings.wave(u) for u in exact])


def _require_distinct(equations: Equations, waves: Sequence[flint.acb], cancelled_digits: np.ndarray) -> None:
    """Refuse z_j that solve the equations trivially: in a cycle of roots i apart, or by meeting the same one twice."""
    if equations.has_closed_string(rounded_roots(waves), 0):
        raise FailedCheck("the roots ran into an exact string")
    keys = list(waves)
    if equations.chain.has_ends:
        # There z and 1/z are one root, so compare 2 cos p. At z = ±1 a root meets its own reflection.
        keys = [z + 1 / z for z in waves] + [flint.acb(2), flint.acb(-2)]
    doubles = rounded_roots(keys)
    close = np.abs(doubles[:, None] - doubles) < _EQUAL_IN_DOUBLES * np.abs(doubles)
    for j, m in np.argwhere(np.triu(close, 1)):
        if decades(keys[j] - keys[m]) < -(LEAST_DIGITS + cancelled_digits[j]):
            raise FailedCheck(_REPEATS_A_ROOT)


def _written_in_z(
    equations: Equations, unknowns: Sequence[flint.acb], cancelled_digits: np.ndarray, places: int
) -> _Written:
    """Turn each z into a root. That gets more places for what its factors cancel, and for a z near 0 or infinity."""
    _require_distinct(equations, unknowns, cancelled_digits)
    couplings = equations.couplings
    roots = [
        written_root(couplings, z, int(places + 1 + cancelled + abs(decades(z))), _INFINITE_DECADES)
        for z, cancelled in zip(unknowns, cancelled_digits, strict=True)
    ]
    waves = written_waves(roots, couplings)
    return _Written(roots, waves, waves)


def _checking_digits(unknowns: Sequence[flint.acb], places: int) -> int:
    """Return a precision above that of the unknowns. It is a multiple of 10, since `Equations` caches each one."""
    return (digits_held(unknowns) + places) // 10 * 10 + 20


def _defects(equations: Equations, unknowns: Sequence[flint.acb], doubles_suffice: bool) -> list[flint.arb]:
    """Return |left - right| / (|left| + |right|) of each equation. That is half of a small |log(left / right)|."""
    if doubles_suffice and unknowns:
        logarithms, _ = equations.logarithmic(rounded_roots(unknowns))
        return [flint.arb(float(np.abs(logarithms).max() / 2))]
    return [abs(left - right) / (abs(left) + abs(right)) for left, right in equations.sides(unknowns)]


def checked_solution(equations: Equations, unknowns: Sequence[flint.acb], digits: int) -> Solution:
    """Round the converged unknowns of a chain's equations, check what remains against them, and describe it.

    The residual is the largest |left - right| / (|left| + |right|). Raises FailedCheck if it is too large, or if the
    roots are no physical solution.
    """
    chain = equations.chain
    # The n-th power in the equations multiplies a root's rounding error by n.
    places = max(digits, LEAST_DIGITS) + SPARE_DIGITS + int(math.log10(chain.sites))
    if in_doubles(digits):
        places = _PLACES_OF_A_DOUBLE
    with precision(_checking_digits(unknowns, places)):
        couplings = equations.couplings
        cancelled_digits = equations.lost_by_root(unknowns)
        if not np.isfinite(cancelled_digits).all():
            raise FailedCheck("the roots form an exact string that is not the singular one")
        write = _written_in_u if equations.in_u else _written_in_z
        roots, exact_unknowns, waves = write(equations, unknowns, cancelled_digits, places)
        doubles_suffice = in_doubles(digits) and cancelled_digits.max(initial=0) < MAX_LOST_IN_DOUBLES + 1
        defects = _defects(equations, exact_unknowns, doubles_suffice)

        first_level = chain.carrying(waves)
        energy = flint.acb(chain.energy_of_waves(first_level, couplings))  # without roots, a sum may be the int 0
        translation = flint.acb(math.prod(first_level)).mid()
        if equations.singular:
            string = singular_string(couplings.spin)
            roots += [WrittenRoot(mpmath.mpc(u)) for u in string]
            inner_members = [flint.acb(u) for u in string[1:-1]]
            energy += chain.energy(inner_members) + chain.energy_of_singular_pair(couplings)
            translation *= (-1) ** int(2 * chain.spin)
            # A singular solution is physical only if its momentum is one of the ring's.
            defects.append(abs((translation**chain.sites).mid() - 1) / 2)

        return described_solution(
            chain,
            roots,
            Charges(energy, complex(translation)),
            digits,
            residual=passed_residual(max(map(decades, defects), default=-math.inf), digits),
            singular=equations.singular,
            near_exact=bool(cancelled_digits.max(initial=0) >= NEAR_EXACT),
        )


def functional_solution(equations: Equations, unknowns: Sequence[Wave], defect: float, digits: int) -> Solution:
    """Return a special solution, at which the Bethe equations read 0 = 0, from a functional equation that holds.

    Args:
        equations: The Bethe equations of a ring whose roots of the first level have spin 1/2.
        unknowns: Their unknowns, with all the digits.
        defect: log10 of the residual of the functional equation, such as Baxter's, that gave them.
        digits: The digits that the solution promises.
    """
    chain = equations.chain
    places = max(digits, LEAST_DIGITS) + 2 * SPARE_DIGITS
    with precision(4 * places):  # a multiple zero keeps only a part of the working digits
        couplings = equations.couplings
        if equations.in_u:
            roots = [WrittenRoot(rounded_complex(u, places)) for u in unknowns]
            waves = [None if root.u == 0.5j else couplings.wave(to_flint(root.u)) for root in chain.carrying(roots)]
        else:
            roots = [written_root(couplings, z, places, places) for z in unknowns]
            waves = list(unknowns)

        # Each z = infinity has a partner z = 0. They are the singular pair ±i/2, and their product counts as -1.
        pairs = sum(z is None for z in waves)
        finite = [z for z in waves if z is not None and z != 0]
        energy = flint.acb(chain.energy_of_waves(finite, couplings))
        if pairs:
            energy += pairs * chain.energy_of_singular_pair(couplings)
        translation = (-1) ** pairs * complex(math.prod(finite))

        singular = pairs > 0
        if equations.in_u and not singular:  # in a nested ansatz, the roots of a level are poles to the next
            cancelled = equations.lost_digits([to_flint(root.u) for root in roots])
            singular = not cancelled < places - _ROUNDING_PLACES
        residual = passed_residual(defect, digits)
        return described_solution(
            chain, roots, Charges(energy, translation), digits, residual=residual, singular=singular, special=True
        )


def rechecked(solution: Solution, digits: int) -> Solution:
    """Return a stored solution that is not special, without its names, if it passes its check at so many digits."""
    equations, unknowns = unknowns_of(solution)
    again = checked_solution(equations, unknowns, digits)
    if solution.digits != digits or identity(solution) != identity(again):
        return dataclasses.replace(again, route=solution.route)
    # The way from u to z and back may round the last digit differently, so keep the numbers as they were written.
    return dataclasses.replace(
        again,
        roots=solution.roots,
        stored_momenta=solution.stored_momenta,
        residual=solution.residual,
        route=solution.route,
    )
