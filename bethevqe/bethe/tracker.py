"""Homotopy continuation, compiled and in doubles: follow a state (see gaudin.py) while its table changes.

The table is `base + place * slope`, and the complex `place` runs along a route. So one tracker moves a site, the twist,
a field or the anisotropy. It is a predictor-corrector method, and makes and breaks links on the way.
"""

import numpy as np

from bethevqe.bethe.gaudin import (
    PARENT,
    ROW,
    SIDE,
    ZETA,
    inverse,
    linearise,
    logarithm,
    parents_first,
    period_of,
    place,
    shapes_of,
    squared,
    turns,
)
from bethevqe.bethe.links import holder, survey
from bethevqe.bethe.table import CENTRE, PARTNER, POWER, SITES, TWIST, WIDTH, G
from bethevqe.runtime import lapack
from bethevqe.runtime.jit import kernel, separate_kernel, shared_kernel

_NEWTON_STEPS, _SETTLING_STEPS = 6, 24
_SETTLED = 2e-3  # the last Newton step, in the measure of `_correct`; its square is left
_LEAP = 0.8  # share of the way to a pole that one step may go, since a phase could wind unseen around it
_BEND = 0.3  # the distance within which a route returns to its straight line
_SHORTEST = 1e-12  # step, as a share of the way that is left
_RESOLVED = 3e-14  # the least change of a coupling that is more than rounding
_MAX_STEPS = 20_000
_STRIKES, _FORGIVEN = 40, 0.5  # where rounding rules, every other step fails, however short
_LAPACK = 20  # unknowns from which its call pays
_ROOT, _VELOCITY, _GAP, _RATE = range(4)


@kernel
def place_at(route: tuple, distance: float) -> tuple[complex, complex]:
    """Return the place at this distance from the end of a route, and its derivative."""
    direction, height, flare = route
    bend, spread = distance / (distance + _BEND), np.sqrt(1 + flare * distance * distance)
    slope = _BEND / (distance + _BEND) ** 2 * spread + bend * flare * distance / spread
    return direction * distance + 1j * height * bend * spread, direction + 1j * height * slope


@kernel
def _along(base: np.ndarray, place: complex, slope: np.ndarray) -> np.ndarray:
    """Return base + place * slope. Here and below, loops compile many times faster than array expressions."""
    table = base.copy()
    for row in range(len(table)):
        for column in range(table.shape[1]):
            table[row, column] += place * slope[row, column]
    return table


@shared_kernel
def _coupling_speed(slope: np.ndarray) -> float:
    """Return the speed of the fastest coupling, which is 0 if the sites alone move."""
    fastest = 0.0
    for row in range(len(slope)):
        for column in range(slope.shape[1]):
            fastest = max(fastest, squared(slope[row, column])) if row == 0 or column != CENTRE else fastest
    return np.sqrt(fastest)


@kernel
def _solved(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Solve a linear system, which is overwritten. A singular one gives NaN."""
    count = len(matrix)
    if count >= _LAPACK:
        return lapack.solve(matrix, columns)
    for j in range(count):
        pivot = j
        for m in range(j + 1, count):
            if squared(matrix[m, j]) > squared(matrix[pivot, j]):
                pivot = m
        for c in range(j, count):
            matrix[j, c], matrix[pivot, c] = matrix[pivot, c], matrix[j, c]
        for c in range(2):
            columns[j, c], columns[pivot, c] = columns[pivot, c], columns[j, c]
        matrix[j, j] = inverse(matrix[j, j])
        for m in range(j + 1, count):
            share = matrix[m, j] * matrix[j, j]
            for c in range(j + 1, count):
                matrix[m, c] -= share * matrix[j, c]
            for c in range(2):
                columns[m, c] -= share * columns[j, c]
    for j in range(count - 1, -1, -1):
        for c in range(2):
            for m in range(j + 1, count):
                columns[j, c] -= matrix[j, m] * columns[m, c]
            columns[j, c] *= matrix[j, j]
    return columns


@kernel
def _drifts(table: np.ndarray, shapes: np.ndarray, speed: np.ndarray, hair: float) -> np.ndarray:
    """Return the `drifts` of `survey`."""
    drifts = np.zeros((len(table), 2), dtype=np.complex128)
    for row in range(1, len(table)):
        drifts[row, 0] = speed[row, CENTRE]
    if hair:
        g, ahead = table[0, G], shapes_of(_along(table, hair + 0j, speed))
        drifts[0, 0] = -period_of(g) * speed[0, G] * inverse(g) if g != 0 else 0j
        for row in range(1, len(table)):
            change = ahead[row, ZETA] - shapes[row, ZETA]
            if squared(change) < 1e200:
                drifts[row, 1] = (change - turns(change, g) * period_of(g)) * (1 / hair)
    return drifts


@shared_kernel
def _step(state: tuple, order: np.ndarray, table: np.ndarray, step: np.ndarray) -> None:
    """Subtract the first column of `step` from the unknowns. The linked roots are then still to be placed."""
    roots, links, gaps = state
    for j in range(len(roots)):
        if links[j, ROW]:
            gaps[j] -= step[j, 0]
        else:
            roots[j] -= step[j, 0]
    for j in order:  # it keeps each in its period
        if links[j, PARENT] >= 0:
            step[j, 0] = table[links[j, ROW], PARTNER].real * step[links[j, PARENT], 0]
            roots[j] -= step[j, 0]
        else:
            step[j, 0] = 0


@kernel
def _correct(state: tuple, order: np.ndarray, system: tuple, room: np.ndarray, allowed: float) -> tuple:
    """Correct a state in place. Return the first Newton step's size, and the unknowns' derivative along the route.

    A step's size is the largest of the firm defects and of the roots' moves in units of their `room`. It is
    infinite if the step is too long or the next do not shrink. Where more than the centres move, the derivative is a
    difference quotient over a `hair`.
    """
    (table, shapes, speed, hair), roots, first = system, state[0], np.inf
    speeds, parts = speed[:, CENTRE].copy(), np.empty((2, len(roots)), dtype=np.complex128)
    for iteration in range(_NEWTON_STEPS):
        jacobian, sides, firm = linearise(state, order, table, shapes, speeds)
        size, before, gaps = 0.0, roots.copy(), state[2].copy()
        for j in range(len(roots)):
            if not squared(sides[j, 0]) + squared(jacobian[j, j]) < np.inf:
                return np.inf, before
            if firm[j]:
                size = max(size, squared(sides[j, 0]))
        if size > allowed * allowed:
            break
        if hair:
            ahead = _along(table, hair + 0j, speed)
            there = linearise(state, order, ahead, shapes_of(ahead), speeds)[1]
            for j in range(len(roots)):
                change = there[j, 0] - sides[j, 0]
                sides[j, 1] = (change - 2j * np.pi * np.rint(change.imag / (2 * np.pi))) * (1 / hair)
        step = _solved(jacobian, sides)
        _step(state, order, table, step)
        place(state, order, table, shapes, parts)
        for j in range(len(roots)):
            moved = squared(roots[j] - before[j]) / room[j] ** 2
            if firm[j] and state[1][j, ROW]:  # a gap in a loop has no room but its own size
                moved = max(moved, squared(state[2][j] - gaps[j]))
            size = size if moved <= size or np.isnan(size) else moved
        size = np.sqrt(size)
        if not size <= allowed:
            break
        first = first if iteration else size
        if size < _SETTLED:
            for j in range(len(roots)):
                before[j] = -step[j, 1]
            return first, before
        allowed = size / 2
    return np.inf, roots


@shared_kernel
def _link_parts(state: tuple, j: int, table: np.ndarray, shapes: np.ndarray, drifts: np.ndarray) -> tuple:
    """Return a link's sign, and its offset from the parent with the velocity of that."""
    roots, links, _ = state
    row, side, g = links[j, ROW], links[j, SIDE], table[0, G]
    sign, offset = table[row, PARTNER].real, table[row, CENTRE] - side * shapes[row, ZETA]
    periods = turns(roots[j] - sign * roots[links[j, PARENT]] - offset, g)
    return sign, offset + periods * period_of(g), drifts[row, 0] - side * drifts[row, 1] + periods * drifts[0, 0]


@kernel
def _relink(
    state: tuple, links: np.ndarray, table: np.ndarray, drifts: np.ndarray, points: np.ndarray, last: float
) -> None:
    """Change the links, in the last two points too: points[newer first, (roots, velocities, gaps, rates), j]."""
    old, before, shapes = state[1].copy(), points.copy(), shapes_of(table)
    for j in range(len(links)):
        for column in range(3):
            state[1][j, column] = links[j, column]
        parent, row = links[j, PARENT], links[j, ROW]
        if row:
            sign, offset, drift = _link_parts(state, j, table, shapes, drifts)
            held = holder(old, int(sign), (j, parent, row, links[j, SIDE]))
            for age in range(2):
                if held >= 0:  # seen from the other root, a gap is -sign times itself
                    points[age, _GAP, j] = before[age, _GAP, held] + (1j * np.pi if held != j and sign > 0 else 0j)
                    points[age, _RATE, j] = before[age, _RATE, held]
                    continue
                gap = points[age, _ROOT, j] - sign * points[age, _ROOT, parent] - offset + age * last * drift
                gap = gap if gap != 0 else 1e-30 + 0j
                newer = points[0, _GAP, j] if age else 0j
                points[age, _GAP, j] = newer + logarithm(gap * np.exp(-newer))
                speed = points[age, _VELOCITY, j] - sign * points[age, _VELOCITY, parent] - drift
                points[age, _RATE, j] = speed * inverse(gap)


@shared_kernel
def _predict(state: tuple, points: np.ndarray, last: float, step: float) -> None:
    """Extrapolate the roots and gaps by the cubic through the last two points, which lie `last` apart.

    A linked root is only put in its period by this. The cubic would turn one slip by a period into ever larger ones.
    """
    for kind, values in ((_ROOT, state[0]), (_GAP, state[2])):
        for j in range(len(values)):
            value, slope = points[0, kind, j], points[0, kind + 1, j]
            values[j] = value + step * slope
            if last != 0 and not (kind == _ROOT and state[1][j, ROW]):
                chord = (value - points[1, kind, j]) * (1 / last)
                bending = slope - chord + (slope - 2 * chord + points[1, kind + 1, j]) * (1 + step / last)
                values[j] += bending * (step * step / last)


@shared_kernel
def _remember(state: tuple, velocities: np.ndarray, tangent: np.ndarray, points: np.ndarray, step: float) -> None:
    roots, links, gaps = state
    for j in range(len(roots)):
        if not links[j, ROW]:
            gaps[j] = 0
        elif step:  # a tight gap's phase may be predicted turns away, which does no harm unless it is kept so
            expected = points[0, _GAP, j] + step * (points[0, _RATE, j] + tangent[j]) / 2
            gaps[j] -= 2j * np.pi * np.rint((gaps[j] - expected).imag / (2 * np.pi))
        for kind, value in enumerate((roots[j], velocities[j], gaps[j], tangent[j])):
            points[1, kind, j] = points[0, kind, j] if step else value
            points[0, kind, j] = value


@kernel
def track(state: tuple, base: np.ndarray, slope: np.ndarray, route: tuple, span: tuple, tolerance: float) -> tuple:
    """Move along a route of `place_at`, and the state with it, in place.

    `span` holds the distances on the route at which to start and to end, and how much of the way may be left.
    Returns how much is left, which is NaN if the start fails, and the roots' derivatives in the distance.
    The first Newton step after each prediction is kept near `tolerance`.
    """
    roots, links, gaps = state
    distance, end, near_enough = span
    heading, left = 1.0 if end > distance else -1.0, abs(end - distance)
    sites_alone, resolved = _coupling_speed(slope) == 0, _RESOLVED / _coupling_speed(slope)
    points = np.zeros((2, 4, len(roots)), dtype=np.complex128)
    for j in range(len(roots)):
        points[0, _ROOT, j], points[0, _GAP, j] = roots[j], gaps[j]
    table, still = _along(base, place_at(route, distance)[0], slope), np.zeros((len(base), 2), dtype=np.complex128)
    room = survey(state, points[0, _VELOCITY], table, shapes_of(table), still)[1]
    # The first step has no error before it to go by, so it must be too short for any phase to turn right round.
    turning = abs(slope[0, TWIST]) + abs(slope[0, G] * base[SITES, POWER] * base[SITES, WIDTH])
    last, step, reach, order = 0.0, 0.0, min(left / 2, 1 / (turning + 1e-30)), parents_first(links)
    strikes, parts = 0.0, np.empty((2, len(roots)), dtype=np.complex128)
    for _ in range(_MAX_STEPS):  # the first is a step of length 0, which corrects the start
        ahead = end if step == left else distance + heading * step
        where, pace = place_at(route, ahead)
        table, speed = _along(base, where, slope), _along(slope, pace - 1, slope)
        hair = 0.0 if sites_alone else -heading * 1e-3 * step if step else heading * 1e-5 * min(left, distance or left)
        shapes = shapes_of(table)
        place(state, order, table, shapes, parts)
        predicted = roots.copy()
        error, tangent = _correct(state, order, (table, shapes, speed, hair), room, 3 * tolerance)
        if error < np.inf:
            velocities, drifts = tangent.copy(), _drifts(table, shapes, speed, hair)
            for j in order:
                sign, _, drift = _link_parts(state, j, table, shapes, drifts)
                velocities[j] = sign * velocities[links[j, PARENT]] + drift + np.exp(gaps[j]) * tangent[j]
            fitting, new_room, rate = survey(state, velocities, table, shapes, drifts)
            for j in order:  # a root may pass the pole of the sites on either side, but not by a leap
                rate = max(rate, np.sqrt(squared(tangent[j]))) if links[j, ROW] == SITES else rate
            # Two roots that have fallen onto one another solve the equations too, but leave each other no room.
            for j in range(len(roots)):
                error = max(error, np.sqrt(squared(roots[j] - predicted[j]) + 1e-200) / (2 * new_room[j]))
        if error < 3 * tolerance:
            last = heading * step
            _remember(state, velocities, tangent, points, last)
            if fitting is not links:
                _relink(state, fitting, table, drifts, points, last)
                order = parents_first(links)
            distance, left, room = ahead, abs(end - ahead), new_room
            reach = min(step * min(3.0, (tolerance / (error + 1e-30)) ** 0.25) if step else reach, _LEAP / rate)
            strikes = max(0.0, strikes - _FORGIVEN)
        elif step:
            reach, strikes = 0.4 * step, strikes + 1
        else:
            left = np.nan
        shortest = _SHORTEST * min(left, distance + 1e-3) if sites_alone else resolved
        if not (left > near_enough and reach > shortest and strikes < _STRIKES):
            break
        step = left if reach >= left else min(reach, max(0.5 * left, left - 0.3 * reach))
        _predict(state, points, last, heading * step)
    _predict(state, points, 0.0, 0.0)
    return left, points[0, _VELOCITY]


@separate_kernel
def settle(state: tuple, table: np.ndarray) -> np.ndarray:
    """Correct a state in place to all the digits of a double, and return its Jacobian; an empty one if that fails."""
    roots, links, gaps = state
    order, shapes, still = parents_first(links), shapes_of(table), np.zeros(len(table), dtype=np.complex128)
    before, parts = np.inf, np.empty((2, len(roots)), dtype=np.complex128)
    for iteration in range(_SETTLING_STEPS):
        jacobian, sides, _ = linearise(state, order, table, shapes, still)
        step, size = _solved(jacobian.copy(), sides), 0.0
        for j in range(len(roots)):
            moved = squared(step[j, 0]) / (1 if links[j, ROW] else 1 + squared(roots[j]))
            size += moved
            if links[j, ROW]:  # from a rough start, a tight gap is not thrown wide open
                step[j, 0] += max(min(gaps[j].real / 2 - 0.5, -0.5) - step[j, 0].real, 0.0)
        size = np.sqrt(size)
        # Towards a solution that is not regular, the steps shrink by a fixed share.
        if not size < np.inf or (iteration > 2 and 1e-5 < before < 1e-2 and size > before / 4):
            break
        _step(state, order, table, step)
        place(state, order, table, shapes, parts)
        if size < 1e-13 or (size < 1e-5 and size > before / 4):
            return jacobian
        before = size
    return np.zeros((0, len(roots)), dtype=np.complex128)
