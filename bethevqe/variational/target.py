"""Which state a VQE looks for, and the objective that leads there."""

from dataclasses import dataclass
from typing import TypedDict

from bethevqe.errors import InputError, one_of, whole_number
from bethevqe.execution.executor import ENERGY, VARIANCE
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.solver.configuration import format_configuration
from bethevqe.solver.select import given_name
from bethevqe.solver.spectrum import checked_momentum
from bethevqe.variational.arguments import Options
from bethevqe.variational.xxz import lowest_state

_PENALTY = 2.0  # a descendant has <S^- S^+> >= 2, so this lifts it by at least 4; see objective.py


class Selectors(TypedDict, total=False):
    """The arguments of `solve` that name a solution. With none of them it is the lowest."""

    state: int
    momentum: int
    configuration: str


@dataclass(frozen=True)
class Target:
    """What is looked for. The optimiser minimises `objective` + `penalty` <S^- S^+>."""

    sector: Sector
    selectors: Selectors
    integrable: bool  # False for a user's bond, or with added terms
    objective: str  # ENERGY or VARIANCE
    penalty: float
    tight_strings: bool  # whether the solution may hold near-exact strings, whose gaps are coordinates of their own
    dilute: bool  # whether few magnons lie on a long chain, so that its eigenstates crowd together in the roots

    @property
    def is_one_state(self) -> bool:
        """Whether a particular state is aimed at. The variance without a selector is content with any eigenstate."""
        return self.objective == ENERGY or bool(self.selectors)


def given_selectors(chain: Chain, options: Options) -> tuple[Selectors, int | None]:
    """Return the selectors that were given, and the magnons as far as these or the options fix them.

    The state's index is checked later, once the sector is known.
    """
    selectors = Selectors()
    if options.state is not None:
        selectors["state"] = options.state
    momentum = checked_momentum(chain, options.momentum)
    if momentum is not None:
        selectors["momentum"] = momentum
    name = given_name(chain, options.magnons, configuration=options.configuration)
    if name is None:
        return selectors, options.magnons
    if selectors:
        raise InputError("a configuration names one solution; give no state or momentum beside it")
    assert name.configuration is not None  # a route without strings has refused the name
    return Selectors(configuration=format_configuration(name.configuration)), name.sector.magnons


def checked_target(
    chain: Chain, sector: Sector, selectors: Selectors, options: Options, *, random_start: bool
) -> Target:
    """Return what the options aim at, or refuse an aim that the start or the objective cannot reach."""
    integrable = options.integrable
    if "state" in selectors:
        last = chain.solution_count(sector.magnons) - 1
        selectors = selectors.copy()
        selectors["state"] = whole_number(f"the state, in the sector {sector},", selectors["state"], 0, last)
    if selectors and random_start and not integrable:
        raise InputError(
            "a state's index, momentum or strings refer to the integrable chain, so for another Hamiltonian they can "
            "only name the start; leave out --start random"
        )
    if random_start and ("configuration" in selectors or selectors.get("state", 0) > 0):
        raise InputError(
            "a random start can aim at the lowest state, or at the lowest of a momentum; or search for all"
        )
    objective = _checked_objective(options.objective, selectors, random_start=random_start)

    if chain.has(Capability.STRINGS):
        highest_weight = objective == ENERGY and lowest_state.is_highest_weight(chain, sector)
        tight_strings = objective == VARIANCE or not lowest_state.has_no_tight_string(chain, sector)
        dilute = lowest_state.is_dilute(sector)
    else:  # its lowest state is taken to have no tight string, and others may
        highest_weight = False
        tight_strings = objective == VARIANCE
        dilute = False
    may_end_on_descendant = integrable and chain.su2 and not highest_weight
    return Target(
        sector=sector,
        selectors=selectors,
        integrable=integrable,
        objective=objective,
        penalty=_PENALTY if may_end_on_descendant else 0.0,
        tight_strings=integrable and tight_strings,
        dilute=dilute,
    )


def _checked_objective(given: str | None, selectors: Selectors, *, random_start: bool) -> str:
    """Return the objective. By default it is the variance if a solution is named, and else the energy.

    The exception is state 0 from a random start: the variance would stop at whichever eigenstate lies nearest.
    """
    excited = selectors not in ({}, {"state": 0})
    default = VARIANCE if excited or (selectors and not random_start) else ENERGY
    objective = one_of("objective", given or default, (ENERGY, VARIANCE))
    if excited and objective == ENERGY:
        raise InputError("the energy leads to the lowest state only; an excited one needs the objective variance")
    return objective
