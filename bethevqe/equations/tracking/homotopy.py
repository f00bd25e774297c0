"""The path along which the tracker changes the Bethe equations.

The table of factors (see table.py) is `base + t * slope`, and the complex number t runs along a `Contour`. So one
tracker can move a site, the twist, a field or the anisotropy. A point on a contour is named by its real distance from
the contour's end, t = 0. Every *speed*, *velocity* and *rate* in this folder is a derivative by that distance.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.equations.elementary import inverse, period_of, squared, turns
from bethevqe.equations.shapes import LARGEST_SQUARED_ZETA, ZETA, shapes_of
from bethevqe.equations.table import CENTRE, G
from bethevqe.runtime.jit import kernel, shared_kernel

_BEND = 0.3  # the distance from its end within which a contour returns to its straight line

# The columns of `drifts`, the velocities of the factors' zeros. As in the table, row 0 holds no factor.
CENTRE_DRIFT, ZETA_DRIFT = range(2)
PERIOD_DRIFT = 0  # in row 0


class Contour(NamedTuple):
    """The curve t(d) = direction d + i height sqrt(1 + flare d^2) d / (d + 0.3), for the distance d >= 0.

    A `height` takes it around the real values of t at which two solutions meet. With a `flare` that detour widens
    in proportion to d.
    """

    direction: complex
    height: float
    flare: float


STRAIGHT = Contour(1 + 0j, 0.0, 0.0)  # t is the distance itself


class Homotopy(NamedTuple):
    """The tables `base + t * slope`, for the t of a contour."""

    base: np.ndarray
    slope: np.ndarray
    contour: Contour


class Waypoint(NamedTuple):
    """The equations at one point of a homotopy, and how they change there."""

    table: np.ndarray
    shapes: np.ndarray  # `shapes_of` the table
    speed: np.ndarray  # the table's derivative by the distance
    difference_step: float  # signed step of the difference quotients that give other rates; 0 if only sites move


@kernel
def place_at(contour: Contour, distance: float) -> tuple[complex, complex]:
    """Return t and dt/dd at the distance d from the end of a contour."""
    direction, height, flare = contour
    bend = distance / (distance + _BEND)
    spread = np.sqrt(1 + flare * distance * distance)
    detour_slope = _BEND / (distance + _BEND) ** 2 * spread + bend * flare * distance / spread
    return direction * distance + 1j * height * bend * spread, direction + 1j * height * detour_slope


@kernel
def _along(base: np.ndarray, t: complex, slope: np.ndarray) -> np.ndarray:
    """Return base + t * slope. Loops compile many times faster than array expressions."""
    table = base.copy()
    for row in range(len(table)):
        for column in range(table.shape[1]):
            table[row, column] += t * slope[row, column]
    return table


@kernel
def waypoint_at(homotopy: Homotopy, distance: float, difference_step: float) -> Waypoint:
    """Return the equations at this distance from the end of the contour."""
    base, slope, contour = homotopy
    t, dt = place_at(contour, distance)
    table = _along(base, t, slope)
    speed = _along(slope, dt - 1, slope)  # dt * slope
    return Waypoint(table, shapes_of(table), speed, difference_step)


@kernel
def table_beside(waypoint: Waypoint) -> np.ndarray:
    """Return the table one `difference_step` away, for a difference quotient."""
    return _along(waypoint.table, waypoint.difference_step + 0j, waypoint.speed)


@shared_kernel
def coupling_speed(slope: np.ndarray) -> float:
    """Return the speed of the fastest coupling, which is 0 if the sites alone move."""
    fastest = 0.0
    for row in range(len(slope)):
        for column in range(slope.shape[1]):
            moves_a_site = row > 0 and column == CENTRE
            if not moves_a_site:
                fastest = max(fastest, squared(slope[row, column]))
    return np.sqrt(fastest)


@kernel
def drifts_at(waypoint: Waypoint) -> np.ndarray:
    """Return how fast the factors' zeros move: the velocities of each row's centre and zeta.

    They are [row, CENTRE_DRIFT] and [row, ZETA_DRIFT]. [0, PERIOD_DRIFT] is the velocity of the period i pi / g.
    """
    table, shapes, speed, difference_step = waypoint
    drifts = np.zeros((len(table), 2), dtype=np.complex128)
    for row in range(1, len(table)):
        drifts[row, CENTRE_DRIFT] = speed[row, CENTRE]
    if not difference_step:
        return drifts
    g = table[0, G]
    if g != 0:
        drifts[0, PERIOD_DRIFT] = -period_of(g) * speed[0, G] * inverse(g)
    shapes_beside = shapes_of(table_beside(waypoint))
    for row in range(1, len(table)):
        change = shapes_beside[row, ZETA] - shapes[row, ZETA]
        if squared(change) < LARGEST_SQUARED_ZETA:  # else the factor has no zero at one of the two points
            drifts[row, ZETA_DRIFT] = (change - turns(change, g) * period_of(g)) * (1 / difference_step)
    return drifts
