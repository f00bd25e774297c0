"""Real roots of the SU(N) ring from their quantum numbers, on rings of any length.

The logarithm of the Bethe equation of a root u of level l is

    sum_{w in levels l-1, l+1} 2 arctan 2(u - w) - sum_{u' in level l} 2 arctan(u - u') + twist_l = 2 pi I,

where level 0 is n zeros and twist_l = phi_l-1 - phi_l, taken between -pi and pi. The quantum numbers I of a level
differ, and lie among its V_l = M_l-1 + M_l+1 - M_l vacancies, which run in steps of 1 around 0.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.io.numbers import parse_half_integers
from bethevqe.models.sun import SU
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.progress import task
from bethevqe.solver.seas import Sea

QuantumNumbers = tuple[Fraction, ...]  # level by level, as the roots are
Centres = tuple[Fraction, ...]  # the mean of the quantum numbers of each level

_MOST_STEPS = 100  # a ground state takes about five. The rest is for roots far out, which the cap on a step holds back
_CONVERGED = 1e-10  # the step after one this short would be below the rounding of doubles

# The seas whose estimated energy of twisting is within this factor of the least are all solved, since the estimate
# holds only for a long ring.
_NEARLY_BEST = 1.5


class Vacancies(NamedTuple):
    """The least and the largest quantum number that a level can have."""

    least: Fraction
    most: Fraction

    def holds(self, number: Fraction) -> bool:
        """Tell whether a number is one of those that run from the least to the largest in steps of 1."""
        return self.least <= number <= self.most and (self.most - number).denominator == 1


def _level_twists(chain: SU) -> np.ndarray:
    """Return the twist of each level's equations, between -pi and pi. The quantum numbers count from it."""
    return np.angle(np.exp(-1j * np.diff(chain.twists)))


def _vacancies(chain: SU, level: int) -> Vacancies:
    """Return those of a level. A twist brings one more in from infinity, on its side."""
    sizes = [chain.sites, *chain.level_sizes, 0]
    count = sizes[level - 1] + sizes[level + 1] - sizes[level]
    top = Fraction(count - 1, 2)
    if chain.alike[level - 1, level]:
        return Vacancies(-top, top)
    if _level_twists(chain)[level - 1] > 0:
        return Vacancies(-top, top + 1)
    return Vacancies(-top - 1, top)


def parse_quantum_numbers(chain: SU, given: Any) -> tuple[SU, QuantumNumbers]:
    """Read a list for each level, or a text with a semicolon between levels.

    Returns the chain in the content that has so many roots on each level, and the numbers.
    """
    if isinstance(given, str):
        given = given.split(";")
    groups = [sorted(parse_half_integers(group)) for group in given]
    empty_levels = [0] * (chain.levels - len(groups))
    sizes = [chain.sites, *map(len, groups), *empty_levels]
    content = [size - next_size for size, next_size in itertools.pairwise(sizes)]
    if len(groups) >= chain.levels or min(content) < 0:
        raise InputError(
            f"give the quantum numbers of up to {chain.levels - 1} levels, with a semicolon between them, such as "
            '"-3/2..3/2; -1/2, 1/2". No level may have more numbers than the one before it'
        )
    chain = chain.with_content(content)
    for level, group in enumerate(groups, 1):
        vacancies = _vacancies(chain, level)
        if len(set(group)) < len(group) or not all(map(vacancies.holds, group)):
            raise InputError(
                f"the quantum numbers of level {level} must differ, and be among those that run in steps of 1 "
                f"from {vacancies.least} to {vacancies.most}"
            )
    return chain, tuple(itertools.chain(*groups))


def _roots_of_a_full_sea(chain: SU, root_levels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return where the ground state of the infinite chain has the roots of these quantum numbers.

    That is u = (N / pi) artanh(tan(y (pi - a)) tan(a / 2)), with a = pi l / N and y = I / (n - n l / N).
    """
    digit_count = chain.levels
    angles = np.pi * root_levels / digit_count
    edges = 0.5 - 0.25 / np.array(chain.level_sizes)[root_levels - 1]  # u is infinite at y = 1/2
    shares = np.clip(numbers / (chain.sites * (1 - root_levels / digit_count)), -edges, edges)
    return digit_count / np.pi * np.arctanh(np.tan(shares * (np.pi - angles)) * np.tan(angles / 2))


def real_roots(chain: SU, quantum_numbers: Sequence[Fraction]) -> np.ndarray:
    """Solve the logarithmic equations by Newton's method in doubles, and return the roots as complex numbers."""
    if not quantum_numbers:
        return np.zeros(0, dtype=complex)
    numbers = np.array(quantum_numbers, dtype=float)
    root_levels = np.array(chain.root_levels(len(numbers)))
    twists = _level_twists(chain)[root_levels - 1]
    sites = np.where(root_levels == 1, chain.sites, 0)
    # The root m adds 2 arctan(slopes[j, m] (u_j - u_m)) to the equation j.
    levels_apart = np.abs(root_levels[:, None] - root_levels)
    slopes = np.select([levels_apart == 0, levels_apart == 1], [-1.0, 2.0])

    u = _roots_of_a_full_sea(chain, root_levels, numbers)
    with task("Newton steps") as advance:
        for _ in range(_MOST_STEPS):
            arguments = slopes * (u[:, None] - u)
            phases = 2 * np.arctan(arguments).sum(axis=1) + 2 * sites * np.arctan(2 * u) + twists
            kernels = 2 * slopes / (1 + arguments * arguments)
            jacobian = np.diag(kernels.sum(axis=1) + 4 * sites / (1 + 4 * u * u)) - kernels
            step = np.linalg.solve(jacobian, phases - 2 * np.pi * numbers)
            # The arctangents flatten out, so that a full step may overshoot. A root far out may move farther.
            longest_moves = (1 + np.abs(u) / 4) / 2
            u = u - step / max(1, (np.abs(step) / longest_moves).max())
            advance()
            if np.abs(step).max() < _CONVERGED:
                return u + 0j
    raise ConvergenceError("these quantum numbers gave no solution with distinct real roots")


def _possible_centres(chain: SU, level: int) -> list[Fraction]:
    """Return the centres that the consecutive quantum numbers of a level can have."""
    size = chain.level_sizes[level - 1]
    if not size:
        return [Fraction(0)]
    least, most = _vacancies(chain, level)
    holes = int(most - least) + 1 - size
    return [least + Fraction(size - 1, 2) + holes_below for holes_below in range(holes + 1)]


def _twisting_energy(chain: SU, centres: Centres) -> float:
    """Return theta C^-1 theta, where theta_l = twist_l - 2 pi centre_l and C is the Cartan matrix of SU(N).

    The energy of a sea on a long ring grows like this over n.
    """
    rank = chain.levels - 1
    cartan = 2 * np.eye(rank) - np.eye(rank, k=1) - np.eye(rank, k=-1)
    thetas = _level_twists(chain) - 2 * np.pi * np.array(centres, dtype=float)
    return float(thetas @ np.linalg.solve(cartan, thetas))


def _sea_centres(chain: SU) -> list[Centres]:
    """Return the centres that may give the lowest energy: as near 0 as parity allows, or cancelling the twists best."""
    choices = []
    for level in range(1, chain.levels):
        choices.append([centre for centre in _possible_centres(chain, level) if abs(centre) <= 1])
    energies = {centres: _twisting_energy(chain, centres) for centres in itertools.product(*choices)}
    least = min(energies.values(), default=0)
    nearest_zero = [centres for centres in energies if all(abs(centre) < 1 for centre in centres)]
    least_twisted = [centres for centres, energy in energies.items() if energy <= _NEARLY_BEST * least]
    return list(dict.fromkeys(nearest_zero + least_twisted))


def candidate_seas(chain: SU) -> list[Sea]:
    """Return the real roots with consecutive quantum numbers among which the lowest solution is expected."""
    seas = []
    for centres in _sea_centres(chain):
        numbers: list[Fraction] = []
        for centre, size in zip(centres, chain.level_sizes, strict=True):
            least = centre - Fraction(size - 1, 2)
            numbers += [least + j for j in range(size)]
        with may_fail("finding the real roots of a sea", ConvergenceError, np.linalg.LinAlgError):
            seas.append(Sea(real_roots(chain, numbers), tuple(numbers)))
    return seas
