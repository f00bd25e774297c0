"""One point at T > 0: solve the nonlinear equations on finer and finer grids, and take the derivatives.

With the `pairing` < , > of equations.py, L = ln(1 + exp(x)) and E the energies of the bound states,

    f = e0 - T <drive, L - beta E>.

The derivatives of x in beta and in w solve the linearised equations. As K is symmetric under the pairing, the second
derivatives of f need no more than those: d²<drive, L> / da db = <dx/dbeta, L'' (dx/da) (dx/db)>.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError, FailedCheck, TooLarge
from bethevqe.runtime.memory import require_memory
from bethevqe.thermodynamics.chain import InfiniteChain
from bethevqe.thermodynamics.equations import Equations, bound_states, occupation
from bethevqe.thermodynamics.grid import Coordinate, Edge, Grid, grid_size
from bethevqe.thermodynamics.jacobian import Jacobian
from bethevqe.thermodynamics.point import EPSILON, ThermoPoint, refined

MOST_FUNCTIONS = 2500  # y and z together. A point then takes about half a minute

# The steps of the grids, in their coordinate. The error falls like exp(-8 / step).
_SEARCH_STEP = 0.5
_STEPS = (0.35, 0.27, 0.2, 0.15, 0.11, 0.08)

# At delta = 1 the functions fall only like a power. A period L is then the chain at delta = cosh(pi / L).
_LONGEST_PERIOD = 1e7
_TAIL = 12  # periods of the imaginary direction, over which the tails fall by exp(-2 pi 12 / 2) on each side

_KERNEL_WIDTH = 0.5  # r has its poles at ±i/2. No edge needs to be taken as wider
_EDGE_LEVEL = -1.0  # of ln b at the edge. It is not 0, since that is the limit of ln b for spin 1/2 without a field
_UNDERFLOW = 750.0  # of exp(-|x|)
_MOST_MOVES = 20  # of the grid towards the edge. Each about squares the distance that remains

_MOST_NEWTON_STEPS = 60
_NEWTON_TOLERANCE = 1e-10  # of a step's change of the occupations. The error that it leaves is its square


class Solved(NamedTuple):
    """The solution x of the equations on one grid, with their linearisation there."""

    equations: Equations
    x: np.ndarray
    jacobian: Jacobian


def thermal_point(chain: InfiniteChain, temperature: float, field: float) -> ThermoPoint:
    """Return the quantities at a temperature above 0, in a field that is not negative.

    Raises:
        TooLarge: If the equations are too many.
        ConvergenceError: If they could not be solved, or their solution fails its check.
    """
    require_few_functions(chain)
    beta = 1 / temperature
    w = field / (2 * temperature)
    solutions = _finer_solutions(_solution_at_edge(chain, beta, w), beta, w)
    return refined(_quantities(solved, temperature, field) for solved in solutions)


def _function_count(chain: InfiniteChain) -> int:
    return chain.length - 1 + bound_states(chain)


def require_few_functions(chain: InfiniteChain) -> None:
    """Refuse a chain whose spinons have too many bound states, as they do where delta comes to its least value."""
    if _function_count(chain) > MOST_FUNCTIONS:
        least = math.cos(math.pi / (chain.length + 1 / (MOST_FUNCTIONS - chain.length)))
        raise TooLarge(
            f"above T = 0, spin {chain.spin} at delta = {chain.delta!r} needs {_function_count(chain):,} integral "
            f"equations, and the limit is {MOST_FUNCTIONS:,}; take delta >= {math.ceil(least * 1e10) / 1e10}"
        )


def _period(chain: InfiniteChain, beta: float) -> float:
    """Return the grid's period: the chain's own, or else one that holds the sea and the tails beside it."""
    if chain.delta >= 1:
        return min(chain.period, _LONGEST_PERIOD)
    widest_sea = 2 * math.log1p(beta * chain.energy_scale) / math.pi
    tails = _TAIL * max(2, math.pi / chain.angle)
    return min(widest_sea + tails, _LONGEST_PERIOD)


def _period_error(chain: InfiniteChain, grid: Grid) -> float:
    """Return by how much the longest period may move f. It changes delta by (pi / L)² / 2, and |df/d delta| < 2 S²."""
    if grid.coordinate.period < _LONGEST_PERIOD:
        return 0.0
    return (chain.length * math.pi / _LONGEST_PERIOD) ** 2


def _solve(chain: InfiniteChain, grid: Grid, beta: float, w: float, start: Solved | None) -> Solved:
    """Solve the equations by Newton's method, starting from their solution on another grid if there is one."""
    equations = Equations(chain, grid)
    x = equations.first_guess(beta, w)
    if start is not None:
        # The first guess has the large and sharp terms in closed form, so only the rest is interpolated.
        x += start.equations.grid.interpolate(start.x - start.equations.first_guess(beta, w), grid.u)

    occupied = occupation(x)
    for _ in range(_MOST_NEWTON_STEPS):
        jacobian = Jacobian(equations.kernel, occupied.slope)
        x = x + jacobian.solve(equations.residual(x, occupied.logarithm, beta, w))
        former_slope = occupied.slope
        occupied = occupation(x)
        if np.abs(occupied.slope - former_slope).max() < _NEWTON_TOLERANCE + _rounding(x):
            return Solved(equations, x, jacobian)
    raise ConvergenceError(f"Newton's method did not converge on a grid of {grid.size} points")


def _rounding(x: np.ndarray) -> float:
    """Return the rounding of ln b near an edge, where it is a small difference of large terms."""
    return 16 * EPSILON * float(np.abs(x[-2]).max())


def _grid(chain: InfiniteChain, coordinate: Coordinate, step: float) -> Grid:
    """Return a grid, if the matrices on it fit. There is one for each real function, and about 100 for b and c."""
    entries = (2 * _function_count(chain) + 100) * grid_size(coordinate, step) ** 2
    require_memory(8 * entries, "the integral equations", "Take a smaller spin, or a delta further from its least")
    return Grid(coordinate, step)


def _solution_at_edge(chain: InfiniteChain, beta: float, w: float) -> Solved:
    """Solve on coarse grids, each of which crowds at the Fermi edge that the one before has shown."""
    period = _period(chain, beta)
    core = _KERNEL_WIDTH * min(1, chain.clearance)
    edge = Edge(0.0, _KERNEL_WIDTH)
    solved = None
    for _ in range(_MOST_MOVES):
        grid = _grid(chain, Coordinate(period, core, edge), _SEARCH_STEP)
        solved = _solve(chain, grid, beta, w, solved)
        found = _edge_of(solved)
        is_in_place = abs(found.position - edge.position) < found.width / 2
        if is_in_place and edge.width / 2 < found.width < 2 * edge.width:
            return solved
        edge = found
    raise ConvergenceError("the Fermi edge could not be located")


def _edge_of(solved: Solved) -> Edge:
    """Return where ln b changes sign or comes nearest to that, and the distance over which it changes by pi there.

    That is the distance of the nearest zero of 1 + b from the real axis.
    """
    grid = solved.equations.grid
    log_b = solved.x[-2].real
    if log_b[0] > _EDGE_LEVEL:  # the sea is empty
        position = 0.0
        level = log_b[0]
    elif log_b.max() <= _EDGE_LEVEL:  # it fills the period
        position = grid.coordinate.period / 2
        level = log_b[-1]
    else:
        outside = int(np.argmax(log_b > _EDGE_LEVEL))
        around = slice(outside - 1, outside + 1)
        position = float(np.interp(_EDGE_LEVEL, log_b[around], grid.u[around]))
        level = _EDGE_LEVEL

    change = np.abs(log_b - level)
    is_beyond = change > np.pi
    if abs(level) > _UNDERFLOW or not is_beyond.any():
        return Edge(position, _KERNEL_WIDTH)
    distances = np.abs(grid.u[is_beyond] - position)
    nearest = distances.argmin()
    width = float(distances[nearest] * np.pi / change[is_beyond][nearest])
    return Edge(position, min(width, _KERNEL_WIDTH))


def _finer_solutions(solved: Solved, beta: float, w: float) -> Iterator[Solved]:
    chain = solved.equations.chain
    coordinate = solved.equations.grid.coordinate
    for step in _STEPS:
        solved = _solve(chain, _grid(chain, coordinate, step), beta, w, solved)
        _require_no_winding(solved.x)
        yield solved


def _require_no_winding(x: np.ndarray) -> None:
    """Check that no zero of 1 + b or 1 + c has crossed the real axis, which the equations assume.

    Such a zero has x = i pi. So the phase must stay below pi wherever the real part changes sign.
    """
    pair = x[-2:]
    changes_sign = np.diff(pair.real > 0, axis=1)
    if np.any(np.abs(pair.imag[:, 1:][changes_sign]) >= np.pi):
        raise FailedCheck("a zero of the auxiliary function has crossed its contour, so the equations do not hold")


def _quantities(solved: Solved, temperature: float, field: float) -> ThermoPoint:
    """Return the free energy and its derivatives on one grid, with the errors that a finer grid would not show."""
    equations, x, jacobian = solved
    chain = equations.chain
    pairing = equations.pairing
    occupied = occupation(x)
    beta = 1 / temperature

    by_beta = jacobian.solve(equations.drive)
    by_w = jacobian.solve(equations.charge)
    by_log_beta = beta * (by_beta + field / 2 * by_w)  # at a fixed field, w grows with beta

    ground = chain.ground_energy + pairing(equations.drive, equations.bound_energies)
    magnetisation = pairing(equations.drive, occupied.slope * by_w) / 2 if field else 0.0
    return ThermoPoint(
        temperature=temperature,
        zeeman=field,
        free_energy=ground - temperature * pairing(equations.drive, occupied.logarithm),
        energy=ground - temperature * pairing(equations.drive, occupied.slope * by_log_beta),
        entropy=pairing(by_beta, occupied.entropy),
        specific_heat=pairing(by_beta, occupied.curvature * by_log_beta**2),
        magnetisation=magnetisation,
        susceptibility=beta / 4 * pairing(by_beta, occupied.curvature * by_w**2),
        error=_period_error(chain, equations.grid),
        derivative_error=_rounding(x),
    )
