"""Solve the nonlinear equations on finer and finer grids, each of which crowds at its own solution's Fermi edge."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError, FailedCheck
from bethevqe.runtime.memory import require_memory
from bethevqe.thermodynamics.chain import InfiniteChain
from bethevqe.thermodynamics.equations import Equations, Occupation, function_count, limits, occupation
from bethevqe.thermodynamics.grid import Coordinate, Edge, Grid, grid_size
from bethevqe.thermodynamics.jacobian import Jacobian
from bethevqe.thermodynamics.point import EPSILON

# At delta = 1 the functions fall only like a power. A period L is then the chain at delta = cosh(pi / L).
LONGEST_PERIOD = 1e7
_TAIL = 12  # for delta < 1, the room beside the sea in imaginary periods. The tails fall by exp(-12 pi) on each side

# The steps of the grids, in their coordinate. The error falls about like exp(-8 / step).
_SEARCH_STEP = 0.5  # this one only finds the edge
_STEPS = (0.35, 0.27, 0.2, 0.15, 0.11, 0.08)
_MOST_MOVES = 6  # towards the edge, with one step. Each about squares the distance that remains

_KERNEL_WIDTH = 0.5  # r has its poles at ±i/2. No edge needs to be taken as wider
_EDGE_LEVEL = -1.0  # of ln b at the edge. It is not 0, since that is the limit of ln b for spin 1/2 without a field

_MOST_NEWTON_STEPS = 60
_NEWTON_TOLERANCE = 1e-10  # of a step's change of the occupations. The error that it leaves is its square


class Solved(NamedTuple):
    """The solution x = limit + deviation of the equations on one grid, with their linearisation there."""

    equations: Equations
    limit: np.ndarray
    deviation: np.ndarray
    occupied: Occupation
    jacobian: Jacobian


def finer_solutions(chain: InfiniteChain, beta: float, w: float) -> Iterator[Solved]:
    """Yield the solutions on finer and finer grids. A grid that misses its solution's edge is not among them.

    Raises:
        ConvergenceError: If Newton's method fails, or the equations do not hold for their solution.
    """
    period = _period(chain, beta)
    core = _KERNEL_WIDTH * min(1, chain.clearance)
    edge = Edge(0.0, _KERNEL_WIDTH)
    solved = None
    for step in (_SEARCH_STEP, *_STEPS):
        for _ in range(_MOST_MOVES):
            grid = _grid(chain, Coordinate(period, core, edge), step)
            solved = solve(Equations(chain, grid), beta, w, solved)
            found = _edge_of(solved)
            if _is_resolved(found, edge):
                if step != _SEARCH_STEP:
                    require_no_winding(solved.limit + solved.deviation)
                    yield solved
                break
            edge = found


def _period(chain: InfiniteChain, beta: float) -> float:
    """Return the grid's period: the chain's own, or else one that holds the sea and the tails beside it."""
    if chain.delta >= 1:
        return min(chain.period, LONGEST_PERIOD)
    widest_sea = 2 * math.log1p(beta * chain.energy_scale) / math.pi
    tails = _TAIL * max(2, math.pi / chain.angle)
    return min(widest_sea + tails, LONGEST_PERIOD)


def _grid(chain: InfiniteChain, coordinate: Coordinate, step: float) -> Grid:
    """Return a grid, if the matrices on it fit. Three Jacobians are held at once, and b and c take 100 blocks."""
    blocks = 3 * function_count(chain) + 100
    size = 8 * blocks * grid_size(coordinate, step) ** 2
    require_memory(size, "the integral equations", "Take a smaller spin, or a larger delta")
    return Grid(coordinate, step)


def solve(equations: Equations, beta: float, w: float, start: Solved | None = None) -> Solved:
    """Solve the equations by Newton's method, starting from their solution on another grid if there is one."""
    limit = limits(equations.chain, w)
    deviation = beta * equations.energies
    if start is not None:
        # The energies are large and sharp, and are known in closed form. So only the rest is interpolated.
        rest = start.deviation - beta * start.equations.energies
        deviation += start.equations.grid.interpolate(rest, equations.grid.u)

    occupied = occupation(limit, deviation)
    for _ in range(_MOST_NEWTON_STEPS):
        jacobian = Jacobian(equations.kernel, occupied.slope)
        deviation += jacobian.solve(equations.residual(beta, deviation, occupied))
        former_slope = occupied.slope
        occupied = occupation(limit, deviation)
        if np.abs(occupied.slope - former_slope).max() < _NEWTON_TOLERANCE + edge_rounding(limit, occupied):
            return Solved(equations, limit, deviation, occupied, jacobian)
    raise ConvergenceError(f"Newton's method did not converge on a grid of {equations.grid.size} points")


def edge_rounding(limit: np.ndarray, occupied: Occupation) -> float:
    """Return the rounding of the occupations at an edge, where ln b is a small difference of terms of the order 1/T."""
    largest_term = abs(limit[-2, 0]) + np.abs(occupied.excess).max()
    return float(64 * EPSILON * largest_term * np.abs(occupied.curvature).max())


def _edge_of(solved: Solved) -> Edge:
    """Return where ln b changes sign or comes nearest to that, and the distance over which it changes by pi there.

    That is the distance of the nearest zero of 1 + b from the real axis.
    """
    grid = solved.equations.grid
    limit = solved.limit[-2, 0]
    deviation = solved.deviation[-2].real
    level = _EDGE_LEVEL - limit  # of the deviation
    if solved.equations.chain.clearance < 1:  # in a weak field b then stays small even outside the sea
        level = min(level, _EDGE_LEVEL)

    if deviation[0] > level:  # the sea is empty
        position = 0.0
        level = deviation[0]
    elif deviation.max() <= level:  # it fills the period
        position = grid.coordinate.period / 2
        level = deviation[-1]
    else:
        outside = int(np.argmax(deviation > level))
        around = slice(outside - 1, outside + 1)
        position = float(np.interp(level, deviation[around], grid.u[around]))

    change = np.abs(deviation - level)
    is_beyond = change > np.pi
    if not is_beyond.any():
        return Edge(position, _KERNEL_WIDTH)
    distances = np.abs(grid.u[is_beyond] - position)
    nearest = distances.argmin()
    width = float(distances[nearest] * np.pi / change[is_beyond][nearest])
    return Edge(position, min(width, _KERNEL_WIDTH))


def _is_resolved(found: Edge, expected: Edge) -> bool:
    """Tell whether a grid that was laid out for one edge is fine enough at another."""
    is_in_place = abs(found.position - expected.position) < found.width / 2
    return is_in_place and found.width > expected.width / 2


def require_no_winding(x: np.ndarray) -> None:
    """Check that no zero of 1 + b or 1 + c has crossed the real axis, which the equations assume.

    Such a zero has x = i pi. So the phase must stay below pi wherever the real part changes sign.
    """
    pair = x[-2:]
    changes_sign = np.diff(pair.real > 0, axis=1)
    if np.any(np.abs(pair.imag[:, 1:][changes_sign]) >= np.pi):
        raise FailedCheck("a zero of the auxiliary function has crossed its contour, so the equations do not hold")
