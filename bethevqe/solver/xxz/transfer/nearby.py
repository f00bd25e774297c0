"""Couplings near a chain's at which all solutions are regular, and the transfer matrix's eigenvalue T there.

At a root of unity, and wherever a symmetry sets in, eigenvalues coincide, and roots go to infinity, repeat, or form
strings on which the Bethe equations say 0 = 0. Such a *special* solution is defined as the limit from nearby couplings,
which also makes the states of a degenerate level orthogonal. Its `Nearby` holds the shift to them, and T there.
"""

import dataclasses
from collections.abc import Iterable, Sequence

import flint

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision, to_flint
from bethevqe.solver.solution import Nearby
from bethevqe.solver.xxz.transfer.polynomials import Column
from bethevqe.solver.xxz.transfer.system import MAX_CLOSED_SITES, system_at

# The shift defines which states of a degenerate level are the special solutions, so these two must not change.
_DIRECTION = (1.0, 0.7310585, 0.8414709, -0.5403023)  # any that is not a symmetry's
_DISTANCE = 1e-3  # divided by n, as the distances between the roots of unity that matter are

_ROUGH_CONTRACTION = 1e3  # from a rough start, one step of Newton's method may be so many times the last

# Working digits beyond those of the result, for what rounding takes. More cost only time.
_FITTING_GUARD = 20
_NEWTON_GUARD = 30
_LEAST_SQUARES_GUARD = 80


def as_shift(parts: Iterable[complex | flint.acb]) -> Shift:
    """Return four changes, of delta, the twist and the two fields, as a shift."""
    delta, twist, left_field, right_field = parts
    return delta, twist, left_field, right_field


def scaled_shift(shift: Shift, factor: complex) -> Shift:
    """Return a multiple of a shift."""
    return as_shift(factor * part for part in shift)


def shift_length(shift: Shift) -> float:
    """Return the largest change that a shift makes."""
    return max(map(abs, shift))


def regularising_shift(chain: XXZ) -> Shift:
    """Return the shift to couplings whose only symmetries are S^z and translation, so that all is regular."""
    # Roots of unity lie near every delta but ±1, where a twist or fields are enough to part the levels.
    from_isotropy = abs(abs(chain.delta) - 1)
    distance = _DISTANCE / chain.sites
    if from_isotropy:
        distance = min(distance, from_isotropy / 10)  # stay well on this side of delta = ±1
    changes = (from_isotropy > 0, not chain.has_ends, chain.has_ends, chain.has_ends)
    shift = [0.0] * len(_DIRECTION)
    for coupling, direction in enumerate(_DIRECTION):
        if changes[coupling]:
            shift[coupling] = float(f"{distance * direction:.6g}")  # short, since files hold it
    return as_shift(shift)


def nearby_digits(chain: XXZ) -> int:
    """Return the digits with which a special solution's nearby T is stored."""
    return 2 * (LEAST_DIGITS + min(chain.sites, MAX_CLOSED_SITES))


def stored_transfer(nearby: Nearby) -> Column:
    """Return the nearby T in flint's numbers."""
    return flint.acb_mat([[to_flint(coefficient)] for coefficient in nearby.transfer])


def unflipped_nearby(of_flipped_chain: Nearby, shift: Shift) -> Nearby:
    """Return the T at a chain's `shift`. It is the flipped chain's T at the flipped shift."""
    return dataclasses.replace(of_flipped_chain, shift=as_shift(map(complex, shift)))


def nearby_of_waves(chain: XXZ, shift: Shift, waves: Sequence[flint.acb]) -> Nearby:
    """Return the T of the solution that has these z_j at shifted couplings."""
    digits = nearby_digits(chain)
    with precision(digits + _FITTING_GUARD + chain.sites):
        transfer = system_at(chain, len(waves), shift).transfer_of(waves)
        return Nearby.of(shift, transfer.entries(), digits)


def nearby_of_rough_transfer(chain: XXZ, magnons: int, shift: Shift, rough: Column) -> Nearby:
    """Return the T at shifted couplings that lies next to a rough one."""
    digits = nearby_digits(chain)
    with precision(2 * digits + _LEAST_SQUARES_GUARD):  # the normal equations square the condition number
        corrected = system_at(chain, magnons, shift).corrected(rough, digits + _NEWTON_GUARD, _ROUGH_CONTRACTION)
        if corrected is None:
            raise ConvergenceError("the eigenvalue of the transfer matrix does not solve its equations")
        return Nearby.of(shift, corrected.transfer.entries(), digits)


def nearby_waves(chain: XXZ, magnons: int, nearby: Nearby) -> list[flint.acb]:
    """Return the z_j that belong to a special solution's nearby T."""
    digits = nearby_digits(chain)
    with precision(2 * digits):
        return system_at(chain, magnons, nearby.shift).waves_of(stored_transfer(nearby), digits // 2)
