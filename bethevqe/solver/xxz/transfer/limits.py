"""Follow an eigenvalue of the transfer matrix as the couplings change, and take its limit at a special point.

At a root of unity, and wherever a symmetry sets in, eigenvalues coincide, and roots go to infinity, repeat,
or form strings on which the Bethe equations say 0 = 0. Beside that point all solutions are regular. So
such a solution is defined as the limit from there, which also makes the states of a degenerate level orthogonal.
"""

import functools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import flint
import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS, converge
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import NO_SHIFT, Shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, precision, to_flint
from bethevqe.solver.checks import checked_solution
from bethevqe.solver.solution import Nearby, Solution
from bethevqe.solver.written_roots import Wave
from bethevqe.solver.xxz.refine import converged
from bethevqe.solver.xxz.special import special_solution
from bethevqe.solver.xxz.transfer.system import MAX_CLOSED_SITES, Column, Transfer, system_at

_DIRECTION = (1.0, 0.7310585, 0.8414709, -0.5403023)  # any that is not a symmetry's
_DISTANCE = 1e-3  # over n
_CONTRACTION = 0.05  # of Newton's steps; a slower start could be on its way to another solution
_WANDERING = 1e3  # from a rough start, by how much a step of Newton may outgrow the last
_EASY = -4  # decades of contraction after which the next stride is longer
_MOST_TRIES, _SHORTEST = 200, 1e-7
# Where the way starts, for each digit of the working precision, and at the latest. The first step has no prediction,
# so it must be shorter than the distance to any other solution. Those that come nearer also take more digits.
_FIRST_PLACE_PER_DIGIT, _LATEST_FIRST_PLACE = -0.4, -80.0
_HAIR = 17  # decades; so little of the shift changes no state in doubles
_ATTEMPTS = ((10, 1), (10, 4), (40, 2), (90, 3))  # decades nearer than the digits asked for, and the precision
_PRECISIONS = (1, 2, 3)  # a degeneracy of higher order needs more digits


class Path:
    """Solutions at some values of a real parameter. Each new one is predicted by the polynomial through the last."""

    def __init__(self, system_at: Callable[[flint.arb], Transfer], order: int) -> None:
        self._system_at, self._order = system_at, order
        self.points: list[tuple[flint.arb, Column]] = []

    def reach(self, place: flint.arb, guess: Column | None = None) -> float | None:
        """Add a point, and return log10 of how fast Newton's method closed in; None if it did not."""
        known = self.points[-self._order :]
        if guess is None:
            weights = (math.prod((place - y) / (x - y) for y, _ in known if y is not x) for x, _ in known)
            terms = [t * flint.acb(weight).mid() for weight, (_, t) in zip(weights, known, strict=True)]
            guess = sum(terms[1:], terms[0]).mid()
        found = self._system_at(place).corrected(guess, flint.ctx.dps // 2, _CONTRACTION)
        if found is not None:
            self.points.append((place, found[0]))
        return found and found[1]

    def walk(
        self, place_of: Callable[[float], flint.arb], start: float, end: float, longest: Callable[[float], float]
    ) -> None:
        """Go from the last point, place_of(start), to place_of(end), in strides that are halved and doubled."""
        stride = longest(start)
        for _ in range(_MOST_TRIES):
            if start >= end:
                return
            if (stride := min(stride, longest(start))) < _SHORTEST:
                break
            ease = self.reach(place_of(min(start + stride, end)))
            if ease is None:
                stride = min(stride, end - start) / 2
            else:
                start, stride = start + stride, stride * (2 if ease < _EASY else 1)
        raise ConvergenceError("the eigenvalue of the transfer matrix was lost as the couplings changed")


def beside(chain: XXZ) -> Shift:
    """Return the shift to couplings whose only symmetries are S^z and translation, so that all is regular."""
    # Roots of unity lie near every delta but ±1, where a twist or fields are enough to part the levels.
    off_su2, open_ends = abs(abs(chain.delta) - 1), chain.has_ends
    distance = min(_DISTANCE / chain.sites, off_su2 / 10 or 1)
    moved = (off_su2 > 0, not open_ends, open_ends, open_ends)
    return tuple(float(f"{distance * part:.6g}") if used else 0.0 for part, used in zip(_DIRECTION, moved, strict=True))  # type: ignore[return-value]


def nearby_digits(chain: XXZ) -> int:
    """Return the digits that a special solution's T beside the chain is stored with."""
    return 2 * (LEAST_DIGITS + min(chain.sites, MAX_CLOSED_SITES))


def nearby_of(chain: XXZ, shift: Shift, waves: Sequence[flint.acb]) -> Nearby:
    """Return the T of a solution at shifted couplings."""
    with precision(nearby_digits(chain) + 20 + chain.sites):
        system = system_at(chain, len(waves), shift)
        return Nearby.of(shift, system.of_zeros(system.zeros_of(waves)).entries(), nearby_digits(chain))


def nearby_near(chain: XXZ, magnons: int, shift: Shift, rough: Column) -> Nearby:
    """Return the T at shifted couplings that lies next to a rough one."""
    with precision(2 * nearby_digits(chain) + 80):
        found = system_at(chain, magnons, shift).corrected(rough, nearby_digits(chain) + 30, _WANDERING)
        if found is None:
            raise ConvergenceError("the eigenvalue of the transfer matrix does not solve its equations")
        return Nearby.of(shift, found[0].entries(), nearby_digits(chain))


def waves_beside(chain: XXZ, magnons: int, nearby: Nearby) -> list[flint.acb]:
    """Return the z_j that belong to a special solution's T beside the chain."""
    with precision(2 * nearby_digits(chain)):
        system = system_at(chain, magnons, nearby.shift)
        zeros = system.zeros(flint.acb_mat([[to_flint(value)] for value in nearby.transfer]), nearby_digits(chain) // 2)
        return [system.wave(x) for x in zeros]


def _share(place: float) -> flint.arb:
    """The way starts with tiny steps, which stand in for derivatives, and ends by squaring the distance."""
    return (2 ** -flint.arb(2.0 ** (place / 2))).mid()


def _longest_stride(place: float) -> float:
    """Return the longest stride from a place. Few points far out keep the prediction from magnifying rounding."""
    if place < _LATEST_FIRST_PLACE:
        return -place / 4
    return max(2.0, min(16.0, -place))


def approach(chain: XXZ, magnons: int, nearby: Nearby, decades_left: Sequence[float]) -> list[tuple[Transfer, Column]]:
    """Return the equations and T where 10^-d is left of the shift, for each d. Call it at five times the last d."""
    at = functools.partial(system_at, chain, magnons, nearby.shift)
    path, found = Path(at, _MOST_TRIES), []
    place = min(_LATEST_FIRST_PLACE, _FIRST_PLACE_PER_DIGIT * flint.ctx.dps)
    if path.reach(flint.arb(1), flint.acb_mat([[to_flint(value)] for value in nearby.transfer])) is None:
        raise ConvergenceError("the eigenvalue of the transfer matrix beside this point does not solve its equations")
    for left in decades_left:
        end = 2 * math.log2(left * math.log2(10))
        path.walk(_share, place, end, _longest_stride)
        place = end
        found.append((at(path.points[-1][0]), path.points[-1][1]))
    return found


def _limits(far: list[flint.acb], near: list[flint.acb], places: int) -> list[flint.acb] | None:
    """Return the limits of Q's zeros from two points on the way, or None if they are not yet right to so many places.

    Zeros that meet in the limit close in like a root of the distance, but their mean like the distance itself.
    """
    apart = np.array([[decades(x - y) for y in near] for x in far])
    moves = apart.min(axis=1)
    joined = np.array([[decades(x - y) for y in far] for x in far]) <= np.maximum(moves[:, None], moves) + 1.5
    for _ in range(len(far).bit_length()):
        joined = joined @ joined
    limits = []
    for members in np.unique(joined, axis=0):
        before = [x for x, inside in zip(far, members, strict=True) if inside]
        after = [y for y, owner in zip(near, apart.argmin(axis=0), strict=True) if members[owner]]
        if len(before) != len(after) or decades(flint.acb(sum(before) - sum(after))) > -places:
            return None
        limits += [(flint.acb(sum(after)) / len(after)).mid()] * len(after)
    return limits


def solution_at_limit(
    chain: XXZ, zeros: Sequence[flint.acb], energy: flint.acb, turn: complex, digits: int, nearby: Nearby
) -> Solution:
    """Return the solution whose Q has these limits for its zeros. `turn` is the limit of the product of the z_j."""
    system, places = system_at(chain, len(zeros), NO_SHIFT), max(digits, LEAST_DIGITS) + 8
    exact: list[Wave] = [None, flint.acb(0), *([flint.acb(1), flint.acb(-1)] if chain.has_ends else [])]
    known, waves, regular = list(zip(system.zeros_of(exact), exact, strict=True)), [], True
    for x in zeros:
        same = [z for place, z in known if decades(x - place) < -places]
        waves.append(same[0] if same else system.wave(x))
        regular = regular and not same
        known += [] if same else [(x, waves[-1])]
    if regular:
        with suppress(ConvergenceError):
            return checked_solution(Equations.of(chain), converged(Equations.of(chain), waves, digits, 1e-13), digits)
    return special_solution(chain, waves, energy, turn, digits, nearby)


def _limit(chain: XXZ, magnons: int, nearby: Nearby, digits: int, left: int) -> Solution:
    places = max(digits, LEAST_DIGITS) + 9
    (system, before), (last, after) = approach(chain, magnons, nearby, (left, left + 5))
    far, near = system.zeros(before, 2 * left), last.zeros(after, max(2 * left + places, flint.ctx.dps // 2))
    if (limits := _limits(far, near, places)) is None:
        raise ConvergenceError("the roots do not settle as the couplings approach this point")
    waves = [last.wave(x) for x in near]
    turn = complex(flint.acb(math.prod(waves)))
    return solution_at_limit(chain, limits, last.couplings.energy(waves), turn, digits, nearby)


def limit_solution(chain: XXZ, magnons: int, nearby: Nearby, digits: int) -> Solution:
    """Return the solution that the one at nearby couplings turns into."""
    for nearer, factor in _ATTEMPTS:
        left = max(digits, LEAST_DIGITS) + nearer
        try:
            with precision(factor * (5 * left + 4 * chain.sites)):
                return _limit(chain, magnons, nearby, digits, left)
        except ConvergenceError as error:
            reason = error
    raise reason


def regular_beside(chain: XXZ, magnons: int, nearby: Nearby) -> tuple[Equations, list[flint.acb]]:
    """Return the equations a hair's breadth from the chain's couplings, and the z_j of a special solution there."""
    for factor in _PRECISIONS:
        try:
            with precision(working := factor * (8 * _HAIR + 12 * chain.sites)):
                ((system, t),) = approach(chain, magnons, nearby, (_HAIR,))
                waves = [system.wave(x) for x in system.zeros(t, working // 3)]
            equations = Equations(chain, system.couplings.shift)
            return equations, converge(equations, waves, working // 3, most_lost=4 * _HAIR * equations.degree * magnons)
        except ConvergenceError as error:
            reason = error
    raise reason
