"""The method `brickwall` of `prepare`: choose the gates and the starts, share out the work, and check the circuit."""

import math
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.brickwall.families import Family, family_of
from bethevqe.circuits.brickwall.fit import Fit, Fitter
from bethevqe.circuits.brickwall.growth import Growth
from bethevqe.circuits.brickwall.nearest import nearest_starts
from bethevqe.circuits.brickwall.pruning import pruned
from bethevqe.circuits.brickwall.simulator import space_for
from bethevqe.circuits.brickwall.starts import Start, even_start, has_least_spin
from bethevqe.circuits.brickwall.wall import MOST_LAYERS, MOST_SITES, full_wall
from bethevqe.circuits.two_site.goal import Approximation, Goal
from bethevqe.errors import TooLarge
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.states.base import SectorState

MOST_LEVELS = 11  # spin 5, whose general gate has 890 angles
_MOST_ANGLES = 6000  # of one wall. Their inverse Hessian then takes 300 MB, and a step a tenth of a second

# Work is counted in about microseconds of one core.
_WORK_FOR_A_SITE = 6e6  # bounds the search for a wall that reaches the fidelity
_LEAST_WORK_TO_PRUNE = 2e6  # otherwise pruning may take as much as that search did
_WORK_OF_A_RIVAL = 2e6  # for general gates, if isotropic ones have succeeded within as much

_NEAREST_STARTS = 3  # that are tried
_EXACT = 1e-12  # the loss at which a wall of given layers is left alone
_LAST_PATIENCE = 1000  # in steps, for the wall that is handed back without having reached the aim
_ROUNDING = 1e-13  # between the loss of the fit and that of the check
_MOST_CHECKS = 3
_SPIN_TOLERANCE = 0.1  # the share of the aimed loss that isotropic gates may lose to a state's other total spins
_ONE_MOMENTUM = 0.99  # the least |<T>| of a state that is taken to lie on a ring

# Each truncation discards about its least weight, so a thousand gates lose a hundredth of the aimed loss.
_TRUNCATED_SHARE = 1e-5
_TYPICAL_LOSS = 0.01  # stands for the aim if the layers are given
_BOND_DIMENSION = 96

_OTHER_METHODS = "Use the method adiabatic for a Bethe state, or sequential"


def require_supported(chain: Chain | None, sector: Sector, layers: int | None) -> None:
    """Refuse what the method cannot fit, before any state is built."""
    if sector.sites > MOST_SITES:
        raise TooLarge(f"a brick wall goes up to {MOST_SITES} sites, not {sector.sites:,}. {_OTHER_METHODS}")
    if sector.levels > MOST_LEVELS:
        raise TooLarge(f"a brick wall goes up to spin {(MOST_LEVELS - 1) // 2}, not {sector.spin}. {_OTHER_METHODS}")
    if layers is not None:
        _require_layers(sector, family_of(sector, isotropic=chain is None or chain.has_spin_multiplets), layers)


def _most_layers(sector: Sector, family: Family) -> int:
    return min(MOST_LAYERS, _MOST_ANGLES // (sector.sites * family.size))


def _require_layers(sector: Sector, family: Family, layers: int) -> None:
    most = _most_layers(sector, family)
    if layers > most:
        raise TooLarge(
            f"a brick wall for this state has at most {most} layers, not {layers:,}. "
            f"Take fewer. {_OTHER_METHODS}, if those are not enough"
        )


def _lies_on_a_ring(chain: Chain | None, state: SectorState) -> bool:
    if chain is not None:
        return not chain.has_ends
    return abs(state.translation(np.ones(state.sector.levels))) > _ONE_MOMENTUM


def _families(state: SectorState, sector: Sector, loss_scale: float) -> list[Family]:
    """Return the isotropic gates if the state and some start have the total spin |S^z|, and then the general ones."""
    general = family_of(sector, isotropic=False)
    isotropic = family_of(sector, isotropic=True)
    if isotropic == general or not has_least_spin(even_start(sector)):
        return [general]
    # A weight w of higher spins raises the mean total spin by at least about w.
    excess_spin = state.total_spin() - abs(float(sector.spin * sector.sites - sector.magnons))
    if excess_spin > _SPIN_TOLERANCE * loss_scale:
        return [general]
    return [isotropic, general]


def _starts(state: SectorState, sector: Sector, family: Family) -> list[Start]:
    """Return the nearest starts and the even one, which is there even if symmetry makes all overlaps vanish."""
    return list(dict.fromkeys([*nearest_starts(state, sector, family)[:_NEAREST_STARTS], even_start(sector)]))


class _Candidate(NamedTuple):
    """The best wall of one family, and the search that has found it."""

    fit: Fit
    growth: Growth

    @property
    def merit(self) -> tuple[bool, float]:
        """Ranks the walls that reach the aim by their gates, and the others below them by their loss."""
        if self.growth.fitter.reaches(self.fit):
            return True, -self.fit.gates
        return False, -self.fit.loss


class _Search:
    """The search for one goal's wall."""

    def __init__(self, goal: Goal, state: SectorState, *, ring: bool) -> None:
        self._goal = goal
        self._state = state
        self._ring = ring
        self._rng = np.random.default_rng(goal.seed)
        self._aim = _EXACT if goal.fidelity is None else -math.log(goal.fidelity) - _ROUNDING
        self._loss_scale = _TYPICAL_LOSS if goal.fidelity is None else min(self._aim, 1.0)

    def _growth(self, family: Family, most_work: float) -> Growth:
        starts = _starts(self._state, self._goal.sector, family)
        truncation = Truncation(max(_TRUNCATED_SHARE * self._loss_scale, 1e-15), _BOND_DIMENSION)
        space = space_for(full_wall(starts[0], family, 0, ring=self._ring), truncation)
        fitter = Fitter(space, self._state, self._aim, most_work)
        # Given layers fix the depth, and mean a flat wall. For a fidelity the bent one needs the fewer gates.
        return Growth(fitter, starts, family, self._rng, ring=self._ring, bent=self._goal.size is None)

    def _candidate(self, family: Family, most_work: float) -> _Candidate:
        growth = self._growth(family, most_work)
        fitter = growth.fitter
        if self._goal.size is None:
            fit = growth.grown(_most_layers(self._goal.sector, family))
        else:
            fit = growth.best_with(self._goal.size, growth.bare_start())
        if not fitter.reaches(fit):
            fit = fitter.improved(fit, _LAST_PATIENCE)
        if self._goal.size is None and fitter.reaches(fit):
            fitter.most_work = fitter.work + max(fitter.work, _LEAST_WORK_TO_PRUNE)
            fit = pruned(fitter, fit)
        return _Candidate(fit, growth)

    def best(self) -> _Candidate:
        """Fit the first family. General gates cost no more CNOTs than isotropic ones, so they try a small state too."""
        sector = self._goal.sector
        layers = self._goal.size
        first_family, *rivals = _families(self._state, sector, self._loss_scale)
        _require_layers(sector, first_family, layers or 0)
        best = self._candidate(first_family, _WORK_FOR_A_SITE * sector.sites)
        for family in rivals:
            is_small = best.growth.fitter.work < _WORK_OF_A_RIVAL and sector.dimension <= 100_000
            if is_small and best.fit.gates and (layers or 1) <= _most_layers(sector, family):
                best = max(best, self._candidate(family, _WORK_OF_A_RIVAL), key=lambda candidate: candidate.merit)
        return best


def approximate(goal: Goal, on_line: bool = False) -> Approximation:
    """Return a brick wall for the goal's state: with few gates that reach its fidelity, or with its layers.

    Args:
        goal: The state, and how well it is to be prepared.
        on_line: Whether to do without a ring's closing bond.

    Raises:
        TooLarge: If the state is too large to be held.
    """
    if goal.state is None or goal.check is None:
        raise TooLarge(
            f"a brick wall is fitted to the state, and this one in {goal.sector.description} is too large to be held. "
            "Use the method adiabatic with a number of turns (--turns), which needs no state"
        )
    ring = not on_line and _lies_on_a_ring(goal.chain, goal.state)
    fit, growth = _Search(goal, goal.state, ring=ring).best()
    fitter = growth.fitter
    for _ in range(_MOST_CHECKS):
        program = fit.wall.program(fit.angles)
        checked = goal.check(program)
        found = Approximation(program, checked, layers=fit.wall.layers)
        if goal.fidelity is None or checked.fidelity >= goal.fidelity or not fitter.reaches(fit):
            break
        # The fit and the check truncate differently. Aim lower by twice what the check has missed.
        fitter.aim = fit.loss - 2 * math.log(goal.fidelity / checked.fidelity)
        fitter.most_work = max(fitter.most_work, 1.5 * fitter.work)
        fit = fitter.improved(fit, _LAST_PATIENCE)
    return found
