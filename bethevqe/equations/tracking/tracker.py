"""Homotopy continuation, compiled and in doubles: follow a solution while its Bethe equations change.

This is a predictor-corrector method. Each step of `track`

1. extrapolates the roots from the last two points (predictor.py),
2. corrects them by Newton's method at the next point of the contour (corrector.py, homotopy.py),
3. accepts the point if that correction was small, and then chooses anew which gaps are unknowns (links.py),
4. and sets the next step's length from the size of the correction.

A root's *room* is its distance from the nearest other root, or zero or pole of its equation, apart from those that its
links account for. Corrections are measured in that unit, so that a path cannot jump to a neighbouring solution. The
*error* of a step is the size of its correction, measured so.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.equations.elementary import squared
from bethevqe.equations.gaps import PARENT, ROW, RootArrays, parents_first, place
from bethevqe.equations.table import POWER, SITES, TWIST, WIDTH, G
from bethevqe.equations.tracking.corrector import correct
from bethevqe.equations.tracking.homotopy import Homotopy, Waypoint, coupling_speed, drifts_at, waypoint_at
from bethevqe.equations.tracking.links import survey
from bethevqe.equations.tracking.predictor import NEWER, VELOCITY, link_geometry, new_history, predict, relink, remember
from bethevqe.runtime.jit import kernel, shared_kernel

# Step control. Too long a step can land on another solution, while a shorter one only costs time.
_MOST_ERROR = 3.0  # in tolerances: a point with a smaller error is accepted. Steps aim at an error of one tolerance
_MOST_GROWTH = 3.0  # a step is at most this many times the last one
_SHRINKING = 0.4  # a rejected step is tried again at this share of its length
_MOST_APPROACH = 0.8  # share of the way to a pole that one step may go, since a phase could wind unseen around it
_LEAST_LAST_STEP = 0.3  # a step that does not reach the end leaves at least this share of the longest step to go
_ERROR_EXPONENT = 0.25  # the cubic predictor's error grows as step^4, so the step scales as error^(1/4)
_TINY = 1e-30  # added to a divisor that may be 0
# Added to a squared correction. Its root, 1e-100, far exceeds the room of 1e-150 that links.py gives to equal roots,
# so a step that ends on such roots is rejected even if it needed no correction.
_LEAST_SQUARED_CORRECTION = 1e-200

# The step of the difference quotient that gives the equations' derivative along the path.
_DIFFERENCE_SHARE = 1e-3  # as a share of the step
_FIRST_DIFFERENCE_SHARE = 1e-5  # at the start, where there is no step yet: as a share of the way

# When a path is given up.
_MAX_STEPS = 20_000
_SHORTEST_SHARE = 1e-12  # the shortest step where only sites move, as a share of the way that is left
_DISTANCE_MARGIN = 1e-3  # keeps that shortest step above 0 at the contour's end
_LEAST_COUPLING_CHANGE = 3e-14  # a step that changes the couplings by less is lost in rounding
_MAX_REJECTIONS = 40  # where rounding dominates the error, every other step fails, however short
_REJECTIONS_FORGIVEN = 0.5  # each accepted step lowers the count of rejections by this


class Span(NamedTuple):
    """The part of a contour to follow, as distances from its end."""

    start: float
    end: float
    near_enough: float  # the tracker stops once no more than this distance is left


class _Trial(NamedTuple):
    """What came of one step. If the corrector failed, `error` is infinite and the rest means nothing."""

    error: float
    tangent: np.ndarray  # the derivatives of the unknowns, by the distance
    velocities: np.ndarray  # those of the roots
    drifts: np.ndarray  # those of the factors' zeros; see `drifts_at`
    links: np.ndarray  # those that suit the new point; the state's own array if they are unchanged
    room: np.ndarray  # of each root, at the new point
    approach_rate: float  # 1 / the distance in which a root would reach another root, a zero or a pole


@kernel
def _try_step(state: RootArrays, order: np.ndarray, waypoint: Waypoint, room: np.ndarray, allowed: float) -> _Trial:
    """Correct a predicted state in place, and return the step's error and what the next step needs to know."""
    roots, links, gaps = state
    table, shapes, _, _ = waypoint
    place(state, order, table, shapes, np.empty((2, len(roots)), dtype=np.complex128))
    predicted = roots.copy()
    error, tangent = correct(state, order, waypoint, room, allowed)
    if error == np.inf:  # the arrays returned are placeholders, of the types that numba expects
        return _Trial(error, tangent, tangent, table, links, room, 0.0)

    drifts = drifts_at(waypoint)
    velocities = tangent.copy()
    for j in order:  # the derivative of u_j = sign u_parent + offset + exp(log gap)
        sign, _, offset_velocity = link_geometry(state, j, waypoint, drifts)
        velocities[j] = sign * velocities[links[j, PARENT]] + offset_velocity + np.exp(gaps[j]) * tangent[j]
    new_links, new_room, approach_rate = survey(state, velocities, table, shapes, drifts)
    for j in order:
        # A root may pass the pole of the sites on either side, but only in steps that change log(gap) by less than 1.
        if links[j, ROW] == SITES:
            approach_rate = max(approach_rate, np.sqrt(squared(tangent[j])))
    # Two roots that have fallen onto one another solve the equations too, but leave each other no room.
    for j in range(len(roots)):
        correction = np.sqrt(squared(roots[j] - predicted[j]) + _LEAST_SQUARED_CORRECTION)
        error = max(error, correction / (2 * new_room[j]))
    return _Trial(error, tangent, velocities, drifts, new_links, new_room, approach_rate)


@shared_kernel
def _first_step(homotopy: Homotopy, remaining: float) -> float:
    """Return the length of the first step, for which no error is known yet.

    It is so short that the twist, and the phase that g gives to the sites' factor, turn by about a radian at most.
    """
    base, slope, _ = homotopy
    turning = abs(slope[0, TWIST]) + abs(slope[0, G] * base[SITES, POWER] * base[SITES, WIDTH])
    return min(remaining / 2, 1 / (turning + _TINY))


@shared_kernel
def _next_step(longest: float, remaining: float) -> float:
    """Return a step of at most `longest` that leaves no sliver of the way for the last one."""
    if longest >= remaining:
        return remaining
    return min(longest, max(0.5 * remaining, remaining - _LEAST_LAST_STEP * longest))


@shared_kernel
def _difference_step(step: float, direction: float, distance: float, remaining: float) -> float:
    """Return the signed step of the difference quotient that gives the equations' derivative along the path."""
    if step:  # back along the step, where the equations are known to be smooth
        return -direction * _DIFFERENCE_SHARE * step
    if (
        distance
    ):  # at the start: forwards, and small compared with the distance to the contour's end, which may be singular
        return direction * _FIRST_DIFFERENCE_SHARE * min(remaining, distance)
    return direction * _FIRST_DIFFERENCE_SHARE * remaining


@kernel
def track(state: RootArrays, homotopy: Homotopy, span: Span, tolerance: float) -> tuple[float, np.ndarray]:
    """Move a state along a span of a homotopy, in place. It ends at the last point that was accepted.

    Returns how much of the span is left, which is NaN if the start is no solution, and the roots' derivatives by the
    distance. The steps are chosen so that the first Newton step after each prediction has about the size `tolerance`.
    """
    distance = span.start
    direction = 1.0 if span.end > distance else -1.0
    remaining = abs(span.end - distance)
    speed = coupling_speed(homotopy.slope)
    only_sites_move = speed == 0

    history = new_history(state)
    order = parents_first(state.links)
    start = waypoint_at(homotopy, distance, 0.0)
    no_drifts = np.zeros((len(start.table), 2), dtype=np.complex128)
    room = survey(state, history[NEWER, VELOCITY], start.table, start.shapes, no_drifts)[1]

    step = 0.0  # the first step stays in place, and corrects the start
    last_step = 0.0  # signed
    longest = _first_step(homotopy, remaining)
    rejections = 0.0
    for _ in range(_MAX_STEPS):
        target = span.end if step == remaining else distance + direction * step
        difference_step = 0.0 if only_sites_move else _difference_step(step, direction, distance, remaining)
        waypoint = waypoint_at(homotopy, target, difference_step)
        trial = _try_step(state, order, waypoint, room, _MOST_ERROR * tolerance)

        if trial.error < _MOST_ERROR * tolerance:
            last_step = direction * step
            remember(state, trial.velocities, trial.tangent, history, last_step)
            if trial.links is not state.links:
                relink(state, trial.links, waypoint, trial.drifts, history, last_step)
                order = parents_first(state.links)
            distance = target
            remaining = abs(span.end - target)
            room = trial.room
            if step:
                longest = step * min(_MOST_GROWTH, (tolerance / (trial.error + _TINY)) ** _ERROR_EXPONENT)
            longest = min(longest, _MOST_APPROACH / trial.approach_rate)
            rejections = max(0.0, rejections - _REJECTIONS_FORGIVEN)
        elif step:
            longest = _SHRINKING * step
            rejections += 1
        else:  # even the start could not be corrected
            remaining = np.nan
            break

        # A site that comes from far out needs short steps only near the contour's end, so the distance counts too.
        if only_sites_move:
            shortest = _SHORTEST_SHARE * min(remaining, distance + _DISTANCE_MARGIN)
        else:
            shortest = _LEAST_COUPLING_CHANGE / speed
        if not (remaining > span.near_enough and longest > shortest and rejections < _MAX_REJECTIONS):
            break
        step = _next_step(longest, remaining)
        predict(state, history, last_step, direction * step)
    predict(state, history, 0.0, 0.0)  # back to the newer point, if the last step was rejected
    return remaining, history[NEWER, VELOCITY]
