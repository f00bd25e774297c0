"""What `prepare` asks of an approximate method, and what it gets back."""

from collections.abc import Callable
from typing import NamedTuple

from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.solver.solution import Solution
from bethevqe.states.base import SectorState

DEFAULT_FIDELITY = 0.99


class Checked(NamedTuple):
    """What simulating a circuit's gates gave.

    Attributes:
        output: The simulated state, normalised.
        fidelity: Its squared overlap with the wanted state. Weight that a truncation discarded counts against it.
        fidelity_error: How far the truncation and the error of the wanted state may have moved that number.
    """

    output: SectorState
    fidelity: float
    fidelity_error: float


class Goal(NamedTuple):
    """The state that an approximate circuit is to prepare, and how well.

    Attributes:
        sector: The state's sector, after any lowering.
        state: The state, or None if it is too large to be held.
        chain: Its chain, if one is known.
        solution: The solution whose Bethe state it is, or a descendant of. None for any other state.
        lower: How often S^- is applied to that Bethe state.
        fidelity: What to reach with few gates, or None if `size` fixes the circuit.
        size: The turns of every site, or the layers. None if they are to be chosen.
        seed: Fixes all random choices.
        check: Simulates a program's gates, and compares their output with `state`. None if there is no `state`.
    """

    sector: Sector
    state: SectorState | None
    chain: Chain | None
    solution: Solution | None
    lower: int
    fidelity: float | None
    size: int | None
    seed: int
    check: Callable[[TwoSiteProgram], Checked] | None


class Approximation(NamedTuple):
    """An approximate circuit.

    Attributes:
        program: Its gates.
        checked: What `Goal.check` gave for this very program, or None if it was not simulated.
        site_turns: For an adiabatic circuit, the turns of each site.
        layers: For a brick wall, its layers. One layer has a gate on each bond.
    """

    program: TwoSiteProgram
    checked: Checked | None
    site_turns: tuple[int, ...] | None = None
    layers: int | None = None
