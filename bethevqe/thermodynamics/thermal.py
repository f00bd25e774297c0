"""One point at T > 0: the free energy and its derivatives, from the solution of the nonlinear equations.

With the `pairing` < , > of equations.py, L = ln(1 + exp(x)) and E the energies of the bound states,

    f = e0 + <drive, E> - T <drive, L>.

The limit of L far from u = 0 gives the last term the free spin's -T ln [S+1].

The derivatives of x in beta and in w solve the linearised equations. As K is symmetric under the pairing, the second
derivatives of f need no more than those: d²<drive, L> / da db = <dx/dbeta, L'' (dx/da) (dx/db)>.
"""

import math

from bethevqe.errors import TooLarge
from bethevqe.thermodynamics.chain import InfiniteChain
from bethevqe.thermodynamics.equations import Equations, function_count, log_character
from bethevqe.thermodynamics.newton import LONGEST_PERIOD, Solved, edge_rounding, finer_solutions
from bethevqe.thermodynamics.point import EPSILON, ThermoPoint, refined

MOST_FUNCTIONS = 2500  # a point then takes up to half a minute, and a gigabyte

_LINEAR_RESPONSE = 1e-6  # of the term in w. Below it m = chi h holds to 12 digits, and m's own sum has fewer


def thermal_point(chain: InfiniteChain, temperature: float, field: float) -> ThermoPoint:
    """Return the quantities at a temperature above 0, in a field that is not negative.

    Raises:
        ConvergenceError: If the equations could not be solved, or their solution fails its check.
    """
    solutions = finer_solutions(chain, 1 / temperature, field / (2 * temperature))
    return refined(quantities(solved, temperature, field) for solved in solutions)


def require_few_functions(chain: InfiniteChain) -> None:
    """Refuse a chain whose spinons have too many bound states, as they do where delta comes to its least value."""
    if function_count(chain) > MOST_FUNCTIONS:
        least = math.cos(math.pi / (chain.length + 1 / (MOST_FUNCTIONS - chain.length)))
        raise TooLarge(
            f"above T = 0, spin {chain.spin} at delta = {chain.delta!r} needs {function_count(chain):,} integral "
            f"equations, and the limit is {MOST_FUNCTIONS:,}; take delta >= {math.ceil(least * 1e10) / 1e10}"
        )


def quantities(solved: Solved, temperature: float, field: float) -> ThermoPoint:
    """Return the free energy and its derivatives on one grid, with the errors that a finer grid would not show."""
    equations = solved.equations
    occupied = solved.occupied
    chain = equations.chain
    pairing = equations.pairing
    beta = 1 / temperature
    w = field / (2 * temperature)

    by_beta = solved.jacobian.solve(equations.drive)
    by_w = solved.jacobian.solve(equations.charge)
    by_log_beta = beta * by_beta + w * by_w  # at a fixed field, w grows with beta

    ground = chain.ground_energy + pairing(equations.drive, equations.bound_energies)
    free_spin = log_character(chain.length + 1, w)
    energy = ground - temperature * pairing(equations.drive, occupied.slope * by_log_beta)
    susceptibility = beta / 4 * pairing(by_beta, occupied.curvature * by_w**2)
    if w * equations.charge.real.max() < _LINEAR_RESPONSE:
        magnetisation = susceptibility * field
    else:
        magnetisation = pairing(equations.drive, occupied.slope * by_w) / 2

    # A row of n functions magnifies rounding by n², as a second difference does. The energy has it times the field.
    rounding = EPSILON * function_count(chain) ** 2
    rounding_of_derivatives = 16 * rounding * max(1, field / max(1, abs(energy)))
    return ThermoPoint(
        temperature=temperature,
        zeeman=field,
        free_energy=ground - temperature * (free_spin + pairing(equations.drive, occupied.excess)),
        energy=energy,
        entropy=pairing(by_beta, occupied.entropy),
        specific_heat=pairing(by_beta, occupied.curvature * by_log_beta**2),
        magnetisation=min(magnetisation, float(chain.spin)),
        susceptibility=susceptibility,
        error=_period_error(equations) + rounding * max(1, abs(chain.ground_energy)),
        derivative_error=edge_rounding(solved.limit, occupied) + rounding_of_derivatives,
    )


def _period_error(equations: Equations) -> float:
    """Return by how much the longest period may move f. It changes delta by (pi / L)² / 2, and |df/d delta| < 2 S²."""
    if equations.grid.coordinate.period < LONGEST_PERIOD:
        return 0.0
    return (equations.chain.length * math.pi / LONGEST_PERIOD) ** 2
