"""A formula of formulas.py at some solutions: at a precision that is shown to be enough, or as a limit."""

from collections.abc import Callable, Sequence

import flint

from bethevqe.errors import ConvergenceError, NotSupported
from bethevqe.models.couplings import Couplings, Shift
from bethevqe.overlaps.determinants.formulas import BetheRoots
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import stage
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.perturbed import Perturbed, is_regular, is_twists_limit

Formula = Callable[..., flint.arb]  # of one `BetheRoots` for each solution

RELATIVE_ERROR = 1e-10  # to which two precisions must agree
NOT_REGULAR = "the determinants are 0 / 0 at a singular, repeated, infinite or special solution"

_TARGET_DIGITS = 20  # of the first try, well past those of `RELATIVE_ERROR`
_MORE_DIGITS = (0, 15, 45)  # of each try
_SPARE_ROOT_DIGITS = 10
_SPARE_WORKING_DIGITS = 20
_DISPLACEMENT_DIRECTION = flint.acb(0.6, 0.8)  # off both axes, along which the roots and their strings lie
# A value is 0 if the last 30 digits shrink it by this much, or if it is below the least.
_FALLING = 1e-20
_LEAST_VALUE = 1e-60

# Steps of the couplings, from which a solution that is not regular is the limit. Doubles hold its roots safely at the
# first. The second is for a level that another comes near to, and is at the edge of what they hold.
_STEPS = (1e-5, 1e-7)
# The largest second difference over those steps. It is (step / scale)^2, so the limit's error is 3e-11 or less.
_MAX_CURVATURE = 1e-7
# Where a symmetry makes the amplitude vanish, f is c t^2. What is left of it in the limit is of third order, and so
# less than the second difference by more than this factor.
_THIRD_ORDER = 100
_LIMIT_DIGITS = 30
_NEARLY_ISOTROPIC = 0.02  # twice the step that `Perturbed` takes on its way to those couplings


class NoFormula(NotSupported):
    """The roots do not give what is asked for. The message says why not."""


def twice_total_spin(solution: Solution) -> int:
    """Return 2 S^z of a solution's state, which with SU(2) symmetry is twice its total spin."""
    return solution.chain.most_magnons - 2 * len(solution.roots)


def _at_precision(formula: Formula, solutions: Sequence[Perturbed], more_digits: int) -> flint.arb:
    """Evaluate a formula once.

    It is 0 / 0 where two solutions share a root. So the roots of the second are displaced by 10^-places, and the
    working precision has as many digits again for that cancellation.
    """
    lost = sum(solution.lost_digits for solution in solutions)
    places = _TARGET_DIGITS + 2 * lost + more_digits
    root_digits = len(solutions) * places + _SPARE_ROOT_DIGITS
    all_waves = [solution.waves(root_digits) for solution in solutions]
    with precision(root_digits + lost + _SPARE_WORKING_DIGITS), stage("determinants"):
        displacement = _DISPLACEMENT_DIRECTION / flint.arb(10) ** places
        arguments = []
        for index, (solution, waves) in enumerate(zip(solutions, all_waves, strict=True)):
            couplings = Couplings(solution.equations.chain, solution.equations.shift)
            roots = [(couplings.rapidity(z) + index * displacement).mid() for z in waves]
            arguments.append(BetheRoots(couplings, roots))
        return formula(*arguments).mid()


def _settled(formula: Formula, solutions: Sequence[Perturbed]) -> flint.arb:
    """Return a formula's value once two precisions agree, or 0 if it keeps falling as they rise."""
    unsettled = NoFormula("the determinant does not settle as the precision is raised")
    values: list[flint.arb] = []
    for more_digits in _MORE_DIGITS:
        value = _at_precision(formula, solutions, more_digits)
        if not value.is_finite():
            raise unsettled
        if values and abs(value - values[-1]) <= RELATIVE_ERROR * abs(value):
            return value
        values.append(value)
    if abs(values[-1]) < _FALLING * abs(values[-2]) or abs(values[-1]) < _LEAST_VALUE:
        return flint.arb(0)
    raise unsettled


def _direction(solutions: Sequence[Solution]) -> Shift:
    """Return the shift of the couplings, with 1 as its largest part, along which these solutions of rings are limits.

    A special solution is one of a degenerate level, and is defined by the direction that it comes from. Every other
    one is the limit of a twist. So is a singular one beside delta = ±1, where a step of delta would cross that point.
    """
    shifts = {each.nearby.shift for each in solutions if each.nearby}
    twist_serves = all(map(is_twists_limit, solutions))
    nearly_isotropic = abs(abs(solutions[0].chain.delta) - 1) < _NEARLY_ISOTROPIC
    if twist_serves and (len(shifts) != 1 or nearly_isotropic):
        return 0, 1, 0, 0
    if len(shifts) != 1:
        raise NoFormula("the determinants are 0 / 0 at special solutions, and these are no limits from one direction")
    delta, twist, _, _ = (part.real for part in shifts.pop())
    size = max(abs(delta), abs(twist))
    return delta / size, twist / size, 0, 0


def _limit(formula: Formula, solutions: Sequence[Solution]) -> flint.arb:
    """Return f(0) = 3 f(t) - 3 f(2t) + f(3t) + O(t^3), where f(t) is the formula at couplings a step t away."""
    delta, twist, _, _ = _direction(solutions)
    for step in _STEPS:
        shifts = [(delta * step * multiple, twist * step * multiple, 0, 0) for multiple in (1, 2, 3)]
        near, middle, far = (_settled(formula, [Perturbed(each, shift) for each in solutions]) for shift in shifts)
        with precision(_LIMIT_DIGITS):
            curvature = abs(near - 2 * middle + far).mid()
            limit = (3 * near - 3 * middle + far).mid()
            if curvature > _MAX_CURVATURE * max(flint.arb(1), near):
                continue
            return limit if limit > curvature / _THIRD_ORDER else flint.arb(0)
    raise NoFormula("the determinant changes too fast beside these couplings to show its limit")


def evaluate(formula: Formula, *solutions: Solution, allow_limit: bool, has_poles: bool = False) -> flint.arb:
    """Return the value of a formula, which is never negative, at some solutions.

    Args:
        formula: It gets the roots of each solution.
        solutions: One solution, or two.
        allow_limit: Whether a solution that is not regular may be taken as the limit from nearby couplings.
        has_poles: Whether the formula has poles at some regular solutions, so that the limit is always taken.

    Raises:
        NoFormula: If it has no value there, or that cannot be computed.
    """
    chain = solutions[0].chain
    regular = all(map(is_regular, solutions))
    if chain.delta == -1:
        raise NoFormula("at delta = -1 the roots u name no state")
    if not regular and (not allow_limit or chain.has_ends):
        raise NoFormula(NOT_REGULAR)
    try:
        if regular and not has_poles:
            return max(_settled(formula, [Perturbed(each) for each in solutions]), flint.arb(0))
        return _limit(formula, solutions)
    except ConvergenceError as error:
        raise NoFormula(f"the roots give no determinant: {error}") from None
