"""What the two ways to decide have in common: the verdicts, and the energies within which they look."""

import math
from typing import NamedTuple

from bethevqe.identification.readings import Reading
from bethevqe.solver.solution import Solution

LEAST_FIDELITY = 0.999  # with a solution, for the state to count as its own. `identify` promises it
SAME_LEVEL = 1e-8  # energies that a diagonalisation in doubles does not keep apart
EXACT_VARIANCE = 1e-10  # below which a state is an eigenstate, even if not all of its components were found
NARROW_VARIANCE = 0.05  # a wider state overlaps with most solutions, so only the likely ones are compared
_STANDARD_DEVIATIONS = 3  # of the energy, within which the components of a state are looked for
_LEAST_WINDOW = 10 * SAME_LEVEL  # for a state whose variance is rounding alone

# The verdicts. Users and stored files have these very words.
BETHE_STATE = "a Bethe state"
MULTIPLET = "a state of one Bethe multiplet, mixed over its sectors"
MIXTURE = "a mixture of degenerate eigenstates"
NEAR_MIXTURE = "a mixture of nearly degenerate eigenstates"
ONE_OF_SEVERAL = "one of several solutions of equal energy and momentum, or a mixture of them"
NO_EIGENSTATE = "no eigenstate"
TOO_ROUGH = "no eigenstate, or too rough to tell from the next level"
TOO_HIGH = "no eigenstate, or a rough one too high in the spectrum to be compared"


class Component(NamedTuple):
    """A solution, and the weight of the state in its multiplet."""

    solution: Solution
    weight: float


class Match(NamedTuple):
    """What the comparison of a state with the solutions gave. The fields are those of `Identification`."""

    verdict: str
    solution: Solution | None = None
    fidelity: float | None = None
    components: tuple[Component, ...] = ()

    @property
    def is_eigenstate(self) -> bool:
        """Whether the state was found to be one, if perhaps a mixture of solutions."""
        return self.verdict not in (NO_EIGENSTATE, TOO_ROUGH, TOO_HIGH)


def verdict_for_one_solution(reading: Reading) -> str:
    """Return the verdict on a state that lies in the multiplet of one solution."""
    return BETHE_STATE if reading.is_in_one_sector else MULTIPLET


def same_level(first: Solution, second: Solution) -> bool:
    """Tell whether two solutions are degenerate."""
    return bool(abs(first.energy - second.energy) < SAME_LEVEL)


def energy_window(variance: float) -> float:
    """Return how far from <H> solutions are compared. A level of weight F lies within sqrt(variance (1 - F) / F)."""
    of_components = _STANDARD_DEVIATIONS * math.sqrt(min(variance, NARROW_VARIANCE))
    of_one_level = math.sqrt(variance * (1 - LEAST_FIDELITY) / LEAST_FIDELITY)
    return max(of_components, of_one_level) + _LEAST_WINDOW
