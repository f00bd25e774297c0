"""The method adiabatic: a coupled state, one join for each site, and for a less symmetric chain a second leg.

These are the two names that `methods.ApproximateMethod` asks for.
"""

from collections.abc import Sequence

import numpy as np

from bethevqe.circuits.adiabatic.budget import Budget
from bethevqe.circuits.adiabatic.coupling import coupled_start
from bethevqe.circuits.adiabatic.joins import Join
from bethevqe.circuits.adiabatic.origins import Origin, has_r_matrices, origins
from bethevqe.circuits.adiabatic.parts import Part
from bethevqe.circuits.adiabatic.second_leg import SecondLeg
from bethevqe.circuits.adiabatic.sides import joins_to
from bethevqe.circuits.adiabatic.trials import WORK_ON_A_MATRIX_PRODUCT, has_vector_trials, work_on_a_vector
from bethevqe.circuits.program import require_sites
from bethevqe.circuits.two_site.goal import Approximation, Goal
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.errors import NotSupported
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.memory import count_text, require_memory
from bethevqe.runtime.progress import stage
from bethevqe.states.choice import Form

_BYTES_PER_GATE = 32  # its two sites and its x, and the arrays from which they are made

# The largest circuit that the search for a fidelity tries.
_MOST_GATES = 500_000
_MOST_WORK = 2e10  # of one simulation of its amplitudes, in the units of `Trial.work`
_TURNS_ALWAYS_ALLOWED = 16  # for each site, whatever the work. The ground states of 100 sites need fewer

# The errors of two parts can interfere, so that the whole loses more than their sum. The sum is then lowered.
_MOST_CHECKS = 8
_TIGHTENING = 0.9  # beyond the ratio by which the last check missed
_HOPELESS_ERROR = 3  # of a check, in units of 1 - F. The truncation is then to blame, and more gates would add to it
_FIRST_SHARE = {Form.VECTOR: 0.98, Form.MATRIX_PRODUCT: 0.8}  # of 1 - F; a truncation's own loss needs the rest

# The candidates for a second leg's origin are tried with 2, 8, 32, ... steps for each site, until one stands out.
_PROBING_STEPS = (2, 8, 32, 128, 512)
_PROBING_WORK = 2e9
_CLEAR_LOSS = 0.2
_MOST_ORIGINS = 2  # for which a whole circuit is sought

_NO_SOLUTION = "the method adiabatic prepares solutions of the Bethe equations; else use the method brickwall"


def require_supported(chain: Chain | None, sector: Sector, turns: int | None) -> None:
    """Refuse a chain without R-matrices, and a circuit that does not fit in memory."""
    if chain is None:
        raise NotSupported(_NO_SOLUTION)
    if not has_r_matrices(chain):
        raise NotSupported(
            f"the method adiabatic has no R-matrices for the model {chain.model}; use the method gray or brickwall"
        )
    require_sites(sector)
    gates = (turns or 1) * _gates_of_one_turn(chain)
    require_memory(
        _BYTES_PER_GATE * gates,
        f"the adiabatic circuit, with about {count_text(gates)} gates,",
        "Take fewer turns or sites, or for few magnons the method sequential",
    )


def _gates_of_one_turn(chain: Chain) -> int:
    """Return the gates that a circuit gains if each site takes one more turn."""
    passes = 2 if chain.has_ends else 1
    return passes * chain.sites * (chain.sites - 1) // 2


class _Circuits:
    """The circuits that lead from one origin to the goal. They differ in the sizes and schedules of their `parts`."""

    def __init__(self, origin: Origin, leg: SecondLeg | None, sector: Sector) -> None:
        joins = joins_to(origin.family, origin.label)
        coupled_label = (joins[0].earlier[0], *(join.digit for join in joins))
        self._start = coupled_start(origin.family.symmetry, coupled_label, sector)
        self._sector = sector
        self._leg = leg
        self._joins: list[Join] = [join for join in joins if join.is_needed]
        self.parts: list[Part] = [*self._joins, leg] if leg else [*self._joins]

    def sizes_for(self, turns: int) -> list[int]:
        """Return the sizes of the parts if every site takes so many turns."""
        sizes = [turns] * len(self._joins)
        if self._leg:
            sizes.append(self._leg.steps_like(turns))
        return sizes

    def checked(self, goal: Goal, sizes: Sequence[int], schedules: Sequence[np.ndarray]) -> Approximation:
        """Return the circuit whose parts have these sizes and schedules, simulated if the goal can be."""
        stages = tuple(
            part.stage(size, schedule) for part, size, schedule in zip(self.parts, sizes, schedules, strict=True)
        )
        phases = self._leg.way.final_phases(self._sector.sites) if self._leg else None
        program = TwoSiteProgram(self._sector, self._start, stages, phases)
        site_turns = [0] * self._sector.sites
        for join, turns in zip(self._joins, sizes, strict=False):
            site_turns[join.sites - 1] = turns
        return Approximation(program, goal.check(program) if goal.check else None, tuple(site_turns))


def _probed_loss(leg: SecondLeg, steps_for_each_site: int) -> float:
    """Return the loss of a second leg's plain schedule, or 1 if that cannot be measured."""
    steps = steps_for_each_site * leg.sites
    if leg.trial is None or leg.gates(steps) * leg.trial.work > _PROBING_WORK:
        return 1.0
    return leg.trial.loss(leg.stage(steps, leg.plain_schedule(steps)))


def _ranked_origins(goal: Goal) -> list[tuple[Origin, SecondLeg | None]]:
    """Return a goal's origins with their second legs, the most promising first."""
    assert goal.solution is not None
    can_probe = goal.state is not None and has_vector_trials(goal.sector)
    legs: dict[SecondLeg, Origin] = {}
    direct: list[tuple[Origin, SecondLeg | None]] = []  # the wanted state itself, where the joins reach it
    for origin in origins(goal.solution):
        if origin.way is None:
            direct.append((origin, None))
        elif not any(leg.label == origin.label and leg.way is origin.way for leg in legs):
            legs[SecondLeg(origin.family, origin.label, origin.way, goal.state)] = origin
        if not can_probe:
            return [(origin, next(reversed(legs)) if origin.way else None)]

    losses = dict.fromkeys(legs, 1.0)
    for steps in _PROBING_STEPS:
        if len(legs) + len(direct) == 1 or min(losses.values(), default=0) < _CLEAR_LOSS:
            break
        losses = {leg: min(loss, _probed_loss(leg, steps)) for leg, loss in losses.items()}
    ranked = sorted(legs, key=losses.__getitem__)
    promising = [(legs[leg], leg) for leg in ranked if losses[leg] < _CLEAR_LOSS]
    doubtful = [(legs[leg], leg) for leg in ranked if losses[leg] >= _CLEAR_LOSS]
    return [*promising, *direct, *doubtful]


def _most_gates(goal: Goal, chain: Chain) -> int:
    """Return the size of the largest circuit that is worth simulating."""
    assert goal.state is not None
    work = work_on_a_vector(goal.sector) if goal.state.form is Form.VECTOR else WORK_ON_A_MATRIX_PRODUCT
    affordable = min(_MOST_GATES, int(_MOST_WORK / work))
    return max(affordable, _TURNS_ALWAYS_ALLOWED * _gates_of_one_turn(chain))


def _fidelity(approximation: Approximation) -> float:
    assert approximation.checked is not None
    return approximation.checked.fidelity


def _reaching(circuits: _Circuits, goal: Goal, most_gates: int) -> Approximation:
    """Return a short circuit whose simulation reaches the goal's fidelity, or else the best that was simulated."""
    assert goal.state is not None and goal.fidelity is not None
    budget = Budget(circuits.parts, most_gates)
    allowed_loss = _FIRST_SHARE[goal.state.form] * (1 - goal.fidelity)
    tried: dict[tuple[int, ...], Approximation] = {}
    simulated_gates = 0
    while len(tried) < _MOST_CHECKS and simulated_gates <= most_gates:
        plan = budget.plan_within(allowed_loss)
        if plan.sizes in tried:  # no part can grow any more
            break
        latest = tried[plan.sizes] = circuits.checked(goal, plan.sizes, plan.schedules)
        if _fidelity(latest) >= goal.fidelity:
            return latest
        assert latest.checked is not None
        if latest.checked.fidelity_error > _HOPELESS_ERROR * (1 - goal.fidelity):
            break
        simulated_gates += latest.program.gates
        allowed_loss = _TIGHTENING * plan.loss * (1 - goal.fidelity) / (1 - _fidelity(latest))
    return max(tried.values(), key=_fidelity)


@stage("choosing the adiabatic circuit")
def approximate(goal: Goal) -> Approximation:
    """Return the circuit with the goal's turns, or else one that reaches its fidelity with few gates.

    Raises:
        NotSupported: If the state is no solution's, or no label is found for the solution.
    """
    if goal.solution is None:
        raise NotSupported(_NO_SOLUTION)
    ranked = _ranked_origins(goal)
    if not ranked:
        raise NotSupported(
            "the method adiabatic follows a solution's label, and none was found for this one; "
            "use the method gray, sequential or brickwall"
        )

    if goal.size is not None:
        circuits = _Circuits(*ranked[0], goal.sector)
        sizes = circuits.sizes_for(goal.size)
        schedules = [part.plain_schedule(size) for part, size in zip(circuits.parts, sizes, strict=True)]
        return circuits.checked(goal, sizes, schedules)

    assert goal.fidelity is not None
    results = []
    for origin, leg in ranked[:_MOST_ORIGINS]:
        results.append(_reaching(_Circuits(origin, leg, goal.sector), goal, _most_gates(goal, goal.solution.chain)))
        if _fidelity(results[-1]) >= goal.fidelity:
            break
    return max(results, key=_fidelity)
