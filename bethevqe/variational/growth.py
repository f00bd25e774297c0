"""A random start on a long chain: find the lowest state of a short one, and add sites.

Every eigenstate is a local minimum of the energy over the roots, and on a long chain they lie 1 / n apart. So the VQE's
own roots at two sizes are extrapolated in 1 / n to the next. The sizes keep their parity, which sets the momenta.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.models.registry import chain_of
from bethevqe.variational.linking import relinked
from bethevqe.variational.points import Point
from bethevqe.variational.problem import Problem, checked_problem
from bethevqe.variational.restarts import Restarts
from bethevqe.variational.runs import Outcome, Runner

_RIVALS = 4  # the lowest states of the shortest chain, whose order may change as it grows
_CHEAP = 20_000  # D, up to which all of them are carried along
_ENOUGH = 0.1  # the turn of the state in a last step, on the way
_LOOSEST_STRING, _CLOSED = 0.25, 0.1  # a gap that is a string's, and the scale below which that is closed anew

Stage = tuple[Point, float]  # where the VQE ended at one size, and its energy


@dataclass(frozen=True)
class Growth:
    """The start for the whole chain, and what it took."""

    start: Point
    sizes: tuple[int, ...]
    evaluations: int
    seconds: float


def sizes_up_to(sites: int, magnons: int) -> list[int]:
    """Return the sizes on the way. They grow by a third while the magnons are crowded, and then by more."""
    sizes = [2 * magnons + 2 + sites % 2]
    while sizes[-1] < sites:
        factor = 1 if len(sizes) == 1 else 1.33 if sizes[-1] < 6 * magnons else 1.7
        following = sizes[-1] + 2 * max(1, round(sizes[-1] * (factor - 1) / 2))
        # The last steps are evened out, so that none is short.
        halfway = sizes[-1] + 2 * round((math.sqrt(sites * sizes[-1]) - sizes[-1]) / 2)
        sizes.append(sites if following >= sites else halfway if following * 1.3 > sites else following)
    return sizes


def _resized(problem: Problem, sites: int) -> Problem:
    chain, options = problem.chain, problem.options
    own = replace(options, magnons=problem.target.sector.magnons, seed=problem.seed, optimizer="linear")
    own = replace(own, method=None if options.method == "sequential" else options.method)
    return checked_problem(chain_of({"sites": sites, "spin": chain.spin, **chain.couplings()}), own)


def _share(stages: list[Stage], sites: int, power: int) -> float:
    """Return how far a size lies past the last of two, in units of their distance, on the scale (n - k)^-power."""
    first, second, third = (
        float(n - len(stages[-1][0].roots)) ** -power
        for n in (stages[-2][0].chain.sites, stages[-1][0].chain.sites, sites)
    )
    return (third - second) / (second - first)


def _carried(last: Point, roots: np.ndarray, chain: Chain) -> Point:
    """Return a point's successor on a longer chain. A link keeps its coordinate: its scale takes up the growth."""
    point = relinked(Point(chain, roots, log_gaps=last.log_gaps), _LOOSEST_STRING, _CLOSED)
    step = np.zeros_like(roots)
    for link in set(point.links) & set(last.links):
        step[link.placed] = last.coordinates()[link.placed] - point.coordinates()[link.placed]
    return point.moved(step)


def _next_start(stages: list[Stage], runner: Runner) -> Point:
    """Return the lowest of some guesses: the last sizes extrapolated, or the last one's centres shrunk like 1 / n.

    The second needs no history, and so holds after a size at which the VQE has fallen into another state. A string's
    slots lie closer than random starts resolve, so on a short chain its centre is also tried at half the distance.
    """
    chain, last = runner.problem.chain, stages[-1][0]
    extrapolated, roots = last.roots.copy(), chain.images(last.roots, np.zeros_like(last.roots)).diagonal()
    if len(stages) > 1:
        before = chain.images(stages[-2][0].roots, last.roots).diagonal()
        extrapolated += _share(stages, chain.sites, 1) * (last.roots - before)
    along, shrunk = chain.string_lines()[0], 1 - (last.chain.sites - len(roots) / 2) / (chain.sites - len(roots) / 2)
    signs = np.where(chain.has_ends & ((roots / along).real * (last.roots / along).real < 0), -1, 1)
    centres = signs * along * (roots / along).real
    guesses = [extrapolated, last.roots - shrunk * centres]
    if last.links and runner.problem.target.sector.dimension <= _CHEAP:
        in_strings = np.isin(np.arange(len(roots)), [j for link in last.links for j in link.pair])
        guesses.append(guesses[1] - in_strings * (1 - shrunk) * centres / 2)
    return runner.lowest_of([_carried(last, each, chain) for each in guesses], 0)


def _energy(stage: Stage) -> float:
    return stage[1]


def _rivals(best: Outcome, outcomes: list[Outcome]) -> list[list[Stage]]:
    levels: dict[float, Outcome] = {}
    for each in sorted((each for each in (best, *outcomes) if each.converged), key=lambda each: each.run.value):
        if all(each.run.value - level > 1e-7 + 4 * each.error for level in levels):
            levels[each.run.value] = each
    return [[(each.point, each.run.value)] for each in list(levels.values())[:_RIVALS] or [best]]


def grown(problem: Problem, advance: Callable[[], None]) -> Growth:
    """Return a start for the lowest state, from the VQE's own results on shorter chains."""
    sites = problem.chain.sites
    sizes = sizes_up_to(sites, problem.target.sector.magnons)
    runners = [Runner(_resized(problem, sizes[0]))]
    rivals = _rivals(*Restarts(runners[0], None).best(advance))

    def final_energy(stages: list[Stage]) -> float:
        return stages[-1][1] + _share(stages, sites, 2) * (stages[-1][1] - stages[-2][1])

    for size in sizes[1:-1]:
        runners.append(runner := Runner(_resized(problem, size)))
        if len(rivals[0]) > 2 and runner.problem.target.sector.dimension > _CHEAP:
            # The lowest now and the lowest by extrapolation mostly agree. If not, both go on.
            now, then = min(rivals, key=lambda stages: stages[-1][1]), min(rivals, key=final_energy)
            rivals = [now] if now[-1][1] > then[-1][1] - 1e-5 else [now, then]
        for stages in rivals:
            enough = _ENOUGH if len(rivals) == 1 else 1e-3
            stages.append(runner.improved(_next_start(stages, runner), enough, advance))
    runners.append(runner := Runner(problem))
    starts = [_next_start(stages, runner) for stages in rivals]
    start = (
        starts[0]
        if len(starts) == 1
        else min((runner.improved(each, 1e-3, advance) for each in starts), key=_energy)[0]
    )
    return Growth(start, tuple(sizes), sum(each.spent for each in runners), sum(each.seconds for each in runners))
