"""Compiled kernels that follow a solution, in doubles, while one site of the chain moves.

The chain has `resting` sites at 0, one at `parked` and one that moves; a site at theta has the factor
(u - theta + is) / (u - theta - is) in the Bethe equations. The equations are solved in logarithmic form.

Two roots that lie about i apart are *linked*: the unknown is then the logarithm of their gap
u_j - u_below - i, and the equations of a string are summed from its top down, so that each gap stands in
one of them alone. A string is then as well conditioned at a gap of 1e-1000 as at 0.1. Links are made and
broken on the way, so nothing is assumed about which strings there are.

A state is three arrays over the roots: `roots`; `below`, the index of the root that each is linked to,
or -1; and `gaps`, the logarithms of the links' gaps. The j-th unknown is gaps[j] or, without a link, roots[j].
"""

import numpy as np

from bethevqe.runtime.jit import kernel

LINKED = 0.25  # the widest gap that is a link
_NEWTON_STEPS = 6
_SETTLED = 2e-3  # the last Newton step, in the measure of `_newton`; its square is left
_LEAP = 0.8  # share of the way to a pole that one step may go, since a phase could wind unseen around it
_BEND = 0.3  # the distance within which the moving site returns to the real axis
_SHORTEST = 1e-12  # step, as a share of the way that is left
_MAX_STEPS = 20_000


@kernel
def site_at(route: tuple, distance: float) -> tuple[complex, complex]:
    """Return the moving site's place at this distance from the end of its route, and its derivative."""
    end, direction, height, flare = route
    bend, spread = distance / (distance + _BEND), np.sqrt(1 + flare * distance * distance)
    slope = _BEND / (distance + _BEND) ** 2 * spread + bend * flare * distance / spread
    return end + direction * distance + 1j * height * bend * spread, direction + 1j * height * slope


@kernel
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def _inverse(z: complex) -> complex:
    scale = 1 / _squared(z)
    return complex(z.real * scale, -z.imag * scale)


@kernel
def _log(z: complex) -> complex:
    return complex(0.5 * np.log(_squared(z)), np.arctan2(z.imag, z.real))


@kernel
def _upward(below: np.ndarray) -> np.ndarray:
    """Return the linked roots in an order in which each comes after the one below it."""
    above = np.full(len(below), -1)
    for j in range(len(below)):
        if below[j] >= 0:
            above[below[j]] = j
    order, count = np.empty(len(below), dtype=np.int64), 0
    for bottom in range(len(below)):
        j = above[bottom] if below[bottom] < 0 else -1
        while j >= 0:
            order[count], count, j = j, count + 1, above[j]
    return order[:count]


@kernel
def _place(roots: np.ndarray, below: np.ndarray, gaps: np.ndarray, order: np.ndarray, widths: np.ndarray) -> None:
    """Put each linked root on the one below it, and its gap into `widths`."""
    for j in order:
        widths[j] = np.exp(gaps[j].real) * complex(np.cos(gaps[j].imag), np.sin(gaps[j].imag))
        roots[j] = roots[below[j]] + 1j + widths[j]


@kernel
def _linearise(state: tuple, order: np.ndarray, widths: np.ndarray, chain: tuple, site: complex) -> tuple:
    """Return the Jacobian, and as two columns the defects modulo 2 pi i and their derivative in the site's place."""
    roots, below, gaps = state
    resting, spin, parked = chain
    count, shift = len(roots), 1j * spin
    jacobian, sides = np.empty((count, count), dtype=np.complex128), np.empty((count, 2), dtype=np.complex128)
    ratios = np.empty(count, dtype=np.complex128)
    for j in range(count):
        u, v, w = roots[j], roots[j] - parked, roots[j] - site
        at_rest, at_park, at_site = (
            _inverse((u + shift) * (u - shift)),
            _inverse((v + shift) * (v - shift)),
            _inverse((w + shift) * (w - shift)),
        )
        sides[j, 0], sides[j, 1] = resting * _log((u + shift) * (u + shift) * at_rest), 2 * shift * at_site
        ratio = (v + shift) * (v + shift) * at_park * (w + shift) * (w + shift) * at_site
        own = -2 * shift * (resting * at_rest + at_park + at_site)
        for m in range(j):
            minus, plus = u - roots[m] - 1j, u - roots[m] + 1j
            if below[j] == m:
                slope, factor, inverse = -_inverse(plus), _inverse(plus), plus
            elif below[m] == j:
                slope, factor, inverse = _inverse(minus), -minus, -_inverse(minus)
            else:
                both = _inverse(minus * plus)
                slope, factor, inverse = 2j * both, minus * minus * both, plus * plus * both
            jacobian[j, m] = jacobian[m, j] = -slope
            jacobian[m, m] += slope
            own += slope
            ratio *= factor
            ratios[m] *= inverse
            if not 1e-100 < _squared(ratio) < 1e100:
                sides[j, 0], ratio = sides[j, 0] + _log(ratio), 1.0
            if not 1e-100 < _squared(ratios[m]) < 1e100:
                sides[m, 0], ratios[m] = sides[m, 0] + _log(ratios[m]), 1.0
        jacobian[j, j], ratios[j] = own, ratio
    for j in range(count):
        sides[j, 0] += _log(ratios[j])
    for j in order[::-1]:
        sides[below[j], 0] += sides[j, 0]
        sides[below[j], 1] += sides[j, 1]
        sides[j, 0] += gaps[j]
        for m in range(count):
            jacobian[below[j], m] += jacobian[j, m]
    for m in range(count):
        for j in order[::-1]:
            jacobian[m, below[j]] += jacobian[m, j]
            jacobian[m, j] *= widths[j]
        jacobian[m, m] += below[m] >= 0
        sides[m, 0] -= 2j * np.pi * np.rint(sides[m, 0].imag / (2 * np.pi))
    return jacobian, sides


@kernel
def _newton(state: tuple, chain: tuple, site: complex, room: np.ndarray, allowed: float, tangent: np.ndarray) -> float:
    """Correct a state in place, and return the size of the first step; infinity if it is too long or does not shrink.

    A step's size is the largest of the strings' defects and of the roots' moves in units of their `room`.
    `tangent` gets the derivative of the unknowns in the site's place.
    """
    roots, below, gaps = state
    order, widths, first = _upward(below), np.zeros(len(roots), dtype=np.complex128), np.inf
    _place(roots, below, gaps, order, widths)
    for iteration in range(_NEWTON_STEPS):
        jacobian, sides = _linearise(state, order, widths, chain, site)
        size = 0.0
        for j in range(len(roots)):
            if not _squared(sides[j, 0]) + _squared(jacobian[j, j]) < np.inf:
                return np.inf
            if below[j] < 0:
                size = max(size, _squared(sides[j, 0]))
        if size > allowed * allowed:
            return np.inf
        step, before = np.linalg.solve(jacobian, sides), roots.copy()
        for j in range(len(roots)):
            tangent[j] = -step[j, 1]
            if below[j] < 0:
                roots[j] -= step[j, 0]
            else:
                gaps[j] -= step[j, 0]
        _place(roots, below, gaps, order, widths)
        for j in range(len(roots)):
            moved = _squared((roots[j] - before[j]) / room[j])
            size = size if moved <= size else moved
        size = np.sqrt(size)
        if not size <= allowed:
            return np.inf
        first = first if iteration else size
        if size < _SETTLED:
            return first
        allowed = size / 2
    return np.inf


@kernel
def _velocities(state: tuple, tangent: np.ndarray) -> np.ndarray:
    """Turn the derivatives of the unknowns into those of the roots."""
    _, below, gaps = state
    velocities = tangent.copy()
    for j in _upward(below):
        velocities[j] = velocities[below[j]] + np.exp(gaps[j]) * tangent[j]
    return velocities


@kernel
def _survey(state: tuple, velocities: np.ndarray, chain: tuple, site: complex, speed: complex) -> tuple:
    """Return the links that fit now, each root's room to the nearest pole or root, and the fastest rate of approach."""
    roots, below, gaps = state
    _, spin, parked = chain
    count, rate = len(roots), 0.0
    room = np.empty(count)
    lower, upper = np.full(count, -1), np.full(count, -1)
    lower_gap, upper_gap = np.full(count, LINKED**2), np.full(count, LINKED**2)
    for j in range(count):
        room[j] = np.inf
        for place, velocity in ((0j, 0j), (parked, 0j), (site, speed)):
            apart = roots[j] - place
            nearest = apart.real**2 + (abs(apart.imag) - spin) ** 2
            room[j], rate = min(room[j], nearest), max(rate, _squared(velocities[j] - velocity) / nearest)
        for m in range(j):
            apart = roots[j] - roots[m]
            top, bottom = (j, m) if apart.imag > 0 else (m, j)
            gap, nearest = apart.real**2 + (abs(apart.imag) - 1) ** 2, _squared(apart)
            if below[top] == bottom:
                gap = np.exp(2 * gaps[top].real)
            else:
                nearest = min(nearest, gap)
            room[j], room[m] = min(room[j], nearest), min(room[m], nearest)
            closing = _squared(velocities[j] - velocities[m])
            if closing > rate * nearest:
                rate = closing / nearest
            if gap < lower_gap[top]:
                lower[top], lower_gap[top] = bottom, gap
            if gap < upper_gap[bottom]:
                upper[bottom], upper_gap[bottom] = top, gap
    for j in range(count):
        room[j] = np.sqrt(room[j])
        if lower[j] >= 0 and upper[lower[j]] != j:  # each must be the other's nearest
            lower[j] = -1
    return lower, room, np.sqrt(rate)


@kernel
def _relink(links: np.ndarray, below: np.ndarray, points: np.ndarray) -> None:
    """Change the links, in the last two points too: points[newer first, (roots, velocities, gaps, their rates), j]."""
    for j in range(len(below)):
        if links[j] != below[j] and links[j] >= 0:
            widths = points[0, 0, j] - points[0, 0, links[j]] - 1j, points[1, 0, j] - points[1, 0, links[j]] - 1j
            for age in range(2):
                points[age, 2, j] = _log(widths[0]) + _log(widths[age] * _inverse(widths[0]))
                points[age, 3, j] = (points[age, 1, j] - points[age, 1, links[j]]) * _inverse(widths[age])
        below[j] = links[j]


@kernel
def _predict(state: tuple, points: np.ndarray, last: float, step: float) -> None:
    """Extrapolate the unknowns by the cubic through the last two points, which lie `last` apart."""
    roots, below, gaps = state
    for j in range(len(roots)):
        kind = 2 * (below[j] >= 0)
        value, slope = points[0, kind, j], points[0, kind + 1, j]
        ahead = value + step * slope
        if last != 0:
            chord = (value - points[1, kind, j]) * (1 / last)
            bending = slope - chord + (slope - 2 * chord + points[1, kind + 1, j]) * (1 + step / last)
            ahead += bending * (step * step / last)
        if kind:
            gaps[j] = ahead
        else:
            roots[j] = ahead


@kernel
def track(state: tuple, chain: tuple, route: tuple, span: tuple, tolerance: float) -> tuple:
    """Move the site along its route, and the state with it, in place.

    `chain` is (resting, spin, parked) and `route` is that of `site_at`. `span` holds the length of the way,
    how much of it may be left, and the distance on the route at which it ends: 0 for the way in.
    Returns how much is left, which is NaN if the start fails, and the roots' derivatives in that.
    The first Newton step after each prediction is kept near `tolerance`.
    """
    roots, below, gaps = state
    left, near_enough, goal = span
    heading = -1.0 if goal else 1.0
    points = np.zeros((2, 4, len(roots)), dtype=np.complex128)
    tangent, widths = np.zeros(len(roots), dtype=np.complex128), np.zeros(len(roots), dtype=np.complex128)
    room = _survey(state, tangent, chain, site_at(route, goal + heading * left)[0], 0j)[1]
    last, step, reach = 0.0, 0.0, left / 2
    for _ in range(_MAX_STEPS):  # the first is a step of length 0, which corrects the start
        site, speed = site_at(route, goal + heading * (left - step))
        speed *= heading
        _place(roots, below, gaps, _upward(below), widths)
        predicted = roots.copy()
        error = _newton(state, chain, site, room, 3 * tolerance, tangent)
        if error < np.inf:
            tangent *= speed
            velocities = _velocities(state, tangent)
            links, new_room, rate = _survey(state, velocities, chain, site, speed)
            # Two roots that have fallen onto one another solve the equations too, but leave each other no room.
            for j in range(len(roots)):
                error = max(error, np.sqrt(_squared(roots[j] - predicted[j])) / (2 * new_room[j] + 1e-300))
        if error < 3 * tolerance:
            for j in range(len(roots)):
                # A tight gap's phase may be predicted turns away, which does no harm unless it is kept so.
                expected = points[0, 2, j] - step * (points[0, 3, j] + tangent[j]) / 2 if step and below[j] >= 0 else 0
                gaps[j] -= 2j * np.pi * np.rint((gaps[j] - expected).imag / (2 * np.pi))
                for kind, value in enumerate((roots[j], velocities[j], gaps[j], tangent[j])):
                    points[1, kind, j] = points[0, kind, j] if step else value
                    points[0, kind, j] = value
            _relink(links, below, points)
            left, last, room = left - step, -step, new_room
            reach = min(step * min(3.0, (tolerance / (error + 1e-30)) ** 0.25) if step else reach, _LEAP / rate)
        elif step:
            reach = 0.4 * step
        else:
            left = np.nan
        if not (left > near_enough and reach > _SHORTEST * left):
            break
        step = left if reach >= left else min(reach, max(0.5 * left, left - 0.3 * reach))
        _predict(state, points, last, -step)
    _predict(state, points, 0.0, 0.0)
    _place(roots, below, gaps, _upward(below), widths)
    return left, points[0, 1]


@kernel
def settle(state: tuple, chain: tuple, site: complex) -> np.ndarray:
    """Correct a state in place to all the digits of a double, and return its Jacobian; an empty one if that fails."""
    roots, below, gaps = state
    tangent, widths, room = roots.copy(), np.zeros(len(roots), dtype=np.complex128), np.ones(len(roots))
    for _ in range(_NEWTON_STEPS):
        size = _newton(state, chain, site, room, np.pi, tangent)
        if not 1e-9 < size < np.inf:
            break
    order = _upward(below)
    _place(roots, below, gaps, order, widths)
    count = len(roots) if size < _SETTLED**2 else 0
    return _linearise(state, order, widths, chain, site)[0][:count]
