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

from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Couplings, Shift
from bethevqe.models.trigonometric import WaveEquations
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, to_flint
from bethevqe.solver.polish import converge
from bethevqe.solver.solution import LEAST_DIGITS, Nearby, Solution
from bethevqe.solver.transfer.checks import Wave, regular_solution, special_solution
from bethevqe.solver.transfer.system import Column, Transfer

_CONTRACTION = 0.05  # of Newton's steps; a slower start could be on its way to another solution
_EASY = -4  # decades of contraction after which the next stride is longer
_MOST_TRIES, _SHORTEST = 200, 1e-7
_FIRST_PLACE = -80.0
_HAIR = 17  # decades; so little of the shift changes no state in doubles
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


@functools.lru_cache(maxsize=256)
def _system(chain: XXZ, magnons: int, shift: Shift, share: tuple[int, int], _precision: int) -> Transfer:
    factor = flint.arb(share[0]) * flint.arb(2) ** share[1]
    return Transfer(Couplings(chain, tuple(flint.acb(part) * factor for part in shift)), magnons)  # type: ignore[arg-type]


def system_at(chain: XXZ, magnons: int, shift: Shift, share: flint.arb) -> Transfer:
    """Return the equations at the chain's couplings plus a share of a shift. A list's solutions all use the same."""
    return _system(chain, magnons, shift, tuple(map(int, share.mid().man_exp())), flint.ctx.prec)


def _share(place: float) -> flint.arb:
    """The way starts with tiny steps, which stand in for derivatives, and ends by squaring the distance."""
    return flint.arb(1) if place == _FIRST_PLACE else (2 ** -flint.arb(2.0 ** (place / 2))).mid()


def approach(chain: XXZ, magnons: int, nearby: Nearby, decades_left: Sequence[float]) -> list[tuple[Transfer, Column]]:
    """Return the equations and T where 10^-d is left of the shift, for each d. Call it at five times the last d."""
    at = functools.partial(system_at, chain, magnons, nearby.shift)
    path, place, found = Path(at, _MOST_TRIES), _FIRST_PLACE, []
    if path.reach(flint.arb(1), flint.acb_mat([[to_flint(value)] for value in nearby.transfer])) is None:
        raise ConvergenceError("the eigenvalue of the transfer matrix beside this point does not solve its equations")
    for left in decades_left:
        end = 2 * math.log2(left * math.log2(10))
        path.walk(_share, place, end, lambda place: max(2.0, min(16.0, -place)))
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


def regular_near(chain: XXZ, waves: Sequence[flint.acb], digits: int, reach: float, shift: Shift) -> list[flint.acb]:
    """Return the regular solution of the Bethe equations within `reach` of these z_j."""
    equations, rough = WaveEquations(chain, shift), rounded_roots(waves)
    if not np.all((np.abs(rough) > 1e-100) & (np.abs(rough) < 1e100)) or equations.has_closed_string(rough, reach / 10):
        raise ConvergenceError("these roots hold an exact string")
    # A gap is at least the product of all |z|^n or their inverses. Past that, a string is on its way to being exact.
    tightest = 100 + equations.power * int(np.abs(np.log10(np.abs(rough))).sum() + 1)
    return converge(
        equations, waves, digits, reach=reach * max(1, np.abs(rough).max(initial=0) ** 2), most_lost=tightest
    )


def _limit(chain: XXZ, magnons: int, nearby: Nearby, digits: int, left: int) -> Solution:
    places = max(digits, LEAST_DIGITS) + 9
    (system, before), (last, after) = approach(chain, magnons, nearby, (left, left + 5))
    far, near = system.zeros(before, 2 * left), last.zeros(after, 2 * left + places)
    if (limits := _limits(far, near, places)) is None:
        raise ConvergenceError("the roots do not settle as the couplings approach this point")
    poles = {None: last.zero(1, 0), 0: last.zero(0)}
    waves: list[Wave] = []
    for x in limits:
        pole = [z for z, place in poles.items() if decades(x - place) < -places]
        waves.append(last.wave(x) if not pole else None if pole[0] is None else flint.acb(0))
    if all(z is not None for z in waves) and len({x.str(places) for x in limits}) == magnons:
        with suppress(ConvergenceError):
            return regular_solution(chain, regular_near(chain, waves, digits, 1e-13, (0, 0, 0, 0)), digits)
    beside = [last.wave(x) for x in near]
    return special_solution(
        chain, waves, last.couplings.energy(beside), complex(flint.acb(math.prod(beside))), digits, nearby
    )


def limit_solution(chain: XXZ, magnons: int, nearby: Nearby, digits: int) -> Solution:
    """Return the solution that the one at nearby couplings turns into."""
    for factor in _PRECISIONS:
        left = max(digits, LEAST_DIGITS) + 10 * factor**2
        try:
            with precision(factor * (5 * left + 4 * chain.sites)):
                return _limit(chain, magnons, nearby, digits, left)
        except ConvergenceError as error:
            reason = error
    raise reason


def regular_beside(chain: XXZ, magnons: int, nearby: Nearby) -> tuple[WaveEquations, list[flint.acb]]:
    """Return the equations a hair's breadth from the chain's couplings, and the z_j of a special solution there."""
    for factor in _PRECISIONS:
        try:
            with precision(working := factor * (8 * _HAIR + 12 * chain.sites)):
                ((system, t),) = approach(chain, magnons, nearby, (_HAIR,))
                waves = [system.wave(x) for x in system.zeros(t, working // 3)]
            equations = WaveEquations(chain, system.couplings.shift)
            return equations, converge(equations, waves, working // 3, most_lost=4 * _HAIR * equations.power * magnons)
        except ConvergenceError as error:
            reason = error
    raise reason
