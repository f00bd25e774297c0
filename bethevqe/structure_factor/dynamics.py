"""S(q, omega): the checks of a request, the choice of the method that sums it, and the verdict on the sum."""

from dataclasses import dataclass

import numpy as np

from bethevqe.errors import FailedCheck, InputError, NotSupported, TooLarge, notice, one_of, real_number, whole_number
from bethevqe.io.files import check_target
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, require_capability
from bethevqe.models.capabilities import Capability
from bethevqe.overlaps.determinants.evaluation import NoFormula
from bethevqe.overlaps.form_factor import MAGNONS_ADDED
from bethevqe.runtime.attempts import log_failure
from bethevqe.runtime.memory import count_text, memory_limit, require_memory
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.limits import DEFAULT_LIMIT
from bethevqe.solver.select import solve
from bethevqe.solver.solution import Solution
from bethevqe.states.request import lowered_sector
from bethevqe.structure_factor import diagonalised
from bethevqe.structure_factor.line_states import LineStates, checked_family
from bethevqe.structure_factor.lines import Dynamics, check_broadening
from bethevqe.structure_factor.local_values import LocalValues
from bethevqe.structure_factor.saturation import RESOLVED_WEIGHT
from bethevqe.structure_factor.sums import FormFactorSum, FoundLines, Resources

DEFAULT_SATURATION = 0.95
_DEFAULT_MAX_STATES = 2_000_000  # some minutes' work
_BYTES_PER_STATE = 900  # in a scan's queue, its sets of proposed states, its lines and its checkpoint
_SHORT_LIST = 1000  # solutions whose lists take seconds, and so are summed unasked where a scan ends short
_ROUNDING = 1e-9  # of a saturation, as of the lines
_EXCESS = 1e-4  # of a saturation above 1. Extrapolated lines explain a tenth of this, so more is a line counted twice
_NO_MOMENT = 1e-12  # a first moment that is rounding alone, of which no share can be taken


class TooManyStates(TooLarge):
    """A saturation of 1 takes lists that are too long."""


@dataclass(frozen=True)
class DynamicsRequest:
    """The options of `dynamics`, as `check_dynamics` returns them."""

    operator: str
    saturation: float
    max_states: int | None
    broadening: float | None
    resources: Resources
    strings: str | None = None


def default_max_states() -> int:
    """Return the states after which a scan ends, unless told otherwise."""
    return min(_DEFAULT_MAX_STATES, memory_limit() // _BYTES_PER_STATE)


def check_limits(saturation: object, max_states: object) -> tuple[float, int | None]:
    """Return the saturation and the number of states at which a sum ends, or say what is wrong. None is the default."""
    if saturation is None:
        saturation = DEFAULT_SATURATION
    state_limit = None
    if max_states is not None:
        state_limit = whole_number("max_states", max_states, 1)
        require_memory(_BYTES_PER_STATE * state_limit, f"a scan of {state_limit:,} states")
    return real_number("the saturation", saturation, 0, 1), state_limit


def check_dynamics(
    chain: Chain,
    operator: object = "Sz",
    *,
    saturation: object = None,
    max_states: object = None,
    broadening: object = None,
    workers: int | None = None,
    scheduler: str | None = None,
    strings: object = None,
) -> DynamicsRequest:
    """Return the options of `dynamics` as a request, or say what is wrong with them. Nothing is solved."""
    require_capability(chain, Capability.DETERMINANTS, "dynamics")
    if chain.has_ends:
        raise NotSupported("an open chain has no momentum, and we have no form factors for it; take a ring")
    check_workers(workers, scheduler)
    saturation, max_states = check_limits(saturation, max_states)
    width = None if broadening is None else check_broadening(broadening)
    operator = one_of("operator", operator, MAGNONS_ADDED)
    family = None if strings is None else checked_family(strings, chain.levels - 1)
    return DynamicsRequest(operator, saturation, max_states, width, Resources(workers, scheduler), family)


def _find_lines(terms: FormFactorSum, request: DynamicsRequest, checkpoint: PathLike | None) -> FoundLines:
    """Return the lines of a scan or, where that cannot reach the saturation and the states are few, every line."""
    count = terms.state_count
    list_limit = min(DEFAULT_LIMIT, request.max_states or count)
    can_list = count <= list_limit
    can_diagonalise = can_list and terms.dimension <= diagonalised.MAX_DIMENSION

    if request.saturation == 1 and can_list:
        return terms.by_lists(request.resources, checkpoint)
    if request.saturation == 1 and request.max_states is None:
        raise TooManyStates(
            f"a saturation of 1 takes all {count_text(count)} states, and the limit is {DEFAULT_LIMIT:,}. "
            "Ask for less, such as --saturation 0.99"
        )
    found = terms.own_line_alone()
    if terms.tally(found.rows).saturation >= request.saturation:
        return found

    max_states = request.max_states or default_max_states()
    try:
        found = terms.by_scan(request.saturation, max_states, request.resources, checkpoint)
    except NoFormula as reason:
        if not can_list:
            raise TooLarge(
                f"{reason}. Without the scan, the sum takes all {count_text(count)} states, and the limit is "
                f"{list_limit:,}; take a shorter ring"
            ) from None
        log_failure("the scan", reason)
    else:
        reached = terms.tally(found.rows).saturation
        can_finish_quickly = can_diagonalise or (can_list and count <= _SHORT_LIST)
        if reached >= request.saturation or not can_finish_quickly:
            return found
        log_failure("the scan", f"it reaches {reached:.6f} of the sum rule")

    if can_diagonalise:
        return terms.by_diagonalisation(found)
    return terms.by_lists(request.resources, checkpoint)


def structure_factor(solution: Solution, lower: int, request: DynamicsRequest, checkpoint: PathLike | None) -> Dynamics:
    """Return what is requested of a solution's state, lowered so often."""
    chain = solution.chain
    lowered_sector(chain, solution.sector, lower)  # which checks that it can be lowered so often
    if checkpoint is not None:
        check_target(checkpoint)
    added = MAGNONS_ADDED[request.operator]
    local = LocalValues(solution, lower)
    terms = FormFactorSum(solution, request.operator, lower, local.static_sum_rule(added))
    found = _find_lines(terms, request, checkpoint)

    tally = terms.tally(found.rows)
    if tally.saturation > 1 + _EXCESS and tally.missing < -RESOLVED_WEIGHT:
        raise FailedCheck(f"the lines fail their check: they add up to {tally.saturation:.6f} of the sum rule")
    m, omegas, form_factors = found.rows.T
    moment = local.first_moment(added)
    moment_share = None
    if moment is not None and abs(moment) > _NO_MOMENT:
        moment_share = float(omegas @ form_factors / moment)
    weights = chain.sites * form_factors
    order = np.lexsort((omegas, m))
    return Dynamics(
        solution,
        request.operator,
        lower,
        lines=np.column_stack([m, omegas, weights])[order],
        saturation=tally.saturation,
        first_moment=moment_share,
        states=found.states,
        correlation_error=abs(tally.missing),
        complete=tally.saturation >= request.saturation - _ROUNDING or abs(tally.missing) < RESOLVED_WEIGHT,
        broadening=request.broadening,
        method=found.method,
        line_states=LineStates(found.line_states[index] for index in order.tolist()),
        strings=request.strings,
    )


def dynamics(
    source: Solution | Chain,
    operator: str = "Sz",
    *,
    magnons: int | None = None,
    lower: int = 0,
    saturation: float = DEFAULT_SATURATION,
    max_states: int | None = None,
    broadening: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    strings: str | int | None = None,
) -> Dynamics:
    """Return the dynamical structure factor S(q, omega) of a ring, as a sum of form factors.

    With O_q = n^(-1/2) sum_j exp(iqj) O_j, each eigenstate a gives a line of weight W = |<a|O_q|0>|^2, and

        S(q, omega) = 2 pi sum_a W delta(omega - (E_a - E_0)).

    The weights are the determinants of Kitanine, Maillet and Terras. The heaviest states are visited first, as in
    Caux's ABACUS (J. Math. Phys. 50, 095214). A sum that falls short does not raise, so check `.complete`.

    Args:
        source: The solution |0>, or an XXX or XXZ ring, which stands for its lowest solution.
        operator: "Sz" for S^zz, "S+" for S^-+, or "S-" for S^+-.
        magnons: For a chain, the sector of its lowest solution.
        lower: How often S^- is applied to the solution first.
        saturation: The share of the static sum rule at which to stop, without the elastic lines. 1 is every state.
        max_states: The most states to solve; by default two million, or as many as fit in memory.
        broadening: The standard deviation of a line in the picture.
        workers: The cores to use; by default all.
        scheduler: The address of a Dask cluster to use in their place.
        checkpoint: A file that keeps the solved states, from which a later call goes on.
        strings: The one family of strings that the picture is to show, such as 2. All lines are summed all the same.

    Returns:
        The lines, and the share of the sum rule that they hold.

    Raises:
        InputError: If an argument is invalid, the chain is open, or no method reaches a sum of this kind and size.
        ConvergenceError: If the solution is not found, or the lines add up to more than the sum rule.

    Example:
        >>> import bethevqe as bv
        >>> found = bv.dynamics(bv.XXX(8), "Sz", saturation=0.99)
        >>> found.complete
        True
        >>> print(f"S(pi) = {found.static[4]:.2f}")
        S(pi) = 0.86
    """
    chain = source.chain if isinstance(source, Solution) else source
    request = check_dynamics(
        chain,
        operator,
        saturation=saturation,
        max_states=max_states,
        broadening=broadening,
        workers=workers,
        scheduler=scheduler,
        strings=strings,
    )
    if isinstance(source, Solution):
        solution = source
        if magnons not in (None, len(solution.roots)):
            raise InputError(f"the solution has {len(solution.roots)} magnons, not {magnons}; leave out `magnons`")
    else:
        solution = solve(chain, magnons)
    found = structure_factor(solution, whole_number("lower", lower, 0), request, checkpoint)
    if found.note:
        notice(found.note)
    return found
