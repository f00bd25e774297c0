"""A random start on a long chain: find the lowest state of a short one, and add sites.

Every eigenstate is a local minimum of the energy over the roots, and on a long chain they lie 1 / n apart. So the VQE's
own roots on shorter chains give its start on the next. The sizes keep their parity, which sets the momenta.

1. Search from random starts on 2k + 2 or 2k + 3 sites, and keep the lowest few states: the *rivals*.
2. On each longer chain, guess each rival's roots (extrapolation.py) and take a few steps of the linear method.
3. Search once more on the longest chain where that is cheap. Drop the rivals that are behind once steps get dear.
4. Run the whole chain from the lowest rival.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bethevqe.hilbert.sector import Sector
from bethevqe.models.registry import chain_of
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.convergence import SIGMAS
from bethevqe.variational.cost_function import Advance
from bethevqe.variational.problem import Problem, checked_problem
from bethevqe.variational.restarts import Restarts
from bethevqe.variational.runs import Outcome, Runner
from bethevqe.variational.streams import GAS, START
from bethevqe.variational.xxz.extrapolation import Stage, Track, extrapolated_energy, guesses
from bethevqe.variational.xxz.string_starts import drawn_gas, hopped, kicked

# The sizes. A larger factor saves stages, but a guess from further away may fall into another state's basin.
_CROWDED = 6  # sites for each magnon, below which the roots do not yet scale simply with n
_CROWDED_FACTOR = 1.33
_DILUTE_FACTOR = 1.7
_SHORT_LAST_FACTOR = 1.3  # a last step below this is evened out with the one before

_RIVALS = 4  # the lowest states of a short chain, whose order may change as it grows
_CHEAP = 20_000  # D, up to which all of them are carried along
_SAME_LEVEL = 1e-7  # the variance of a converged run leaves its energy open by about this
_TIE = 1e-9  # above the rounding of an energy, and below the spacing of a long chain's levels
_CLEAR_LEAD = 1e-5  # a stage ends early, so a smaller difference between two rivals' energies says nothing
_TURN_ALONE = 0.1  # the turn of the state in a stage's last step, where it need only stay in its basin
_TURN_AMONG_RIVALS = 1e-3  # the same where energies are compared, whose error is its square
# The second search takes about as long as the first, on a chain up to this D and this length.
_SEARCHED_DIMENSION = 2000
_SEARCHED_SITES = 40
_SEARCH_RESTARTS = 15
_GASES = 3  # further starts of each search; a ring's lowest gases have about three total momenta
_LAST_RESTARTS = 5  # on the whole chain, where a run may take a minute
# In spacings of the roots. The first leaves a saddle and costs about one step; the second is for a run that is stuck.
_SMALL_KICK = 0.03
_LARGE_KICK = 0.3


@dataclass(frozen=True)
class Growth:
    """The start for the whole chain, and what it took."""

    start: Point
    sizes: tuple[int, ...]
    evaluations: int
    seconds: float
    shots: int  # on the shorter chains, which have executors of their own


def sizes_up_to(sites: int, magnons: int) -> list[int]:
    """Return the sizes on the way. They grow by a third while the magnons are crowded, and then by more."""
    sizes = [2 * magnons + 2 + sites % 2]
    while sizes[-1] < sites:
        last = sizes[-1]
        if len(sizes) == 1:  # one size gives nothing to extrapolate from, so the first step is the shortest
            factor = 1.0
        elif last < _CROWDED * magnons:
            factor = _CROWDED_FACTOR
        else:
            factor = _DILUTE_FACTOR
        added_pairs = max(1, round(last * (factor - 1) / 2))
        following = last + 2 * added_pairs

        if following >= sites:
            following = sites
        elif following * _SHORT_LAST_FACTOR > sites:
            geometric_mean = math.sqrt(sites * last)
            following = last + 2 * round((geometric_mean - last) / 2)
        sizes.append(following)
    return sizes


def _resized(problem: Problem, sites: int) -> Problem:
    """Return the same problem on a shorter chain."""
    whole = problem.chain
    chain = chain_of({"model": whole.model, "sites": sites, "spin": whole.spin, **whole.couplings()})
    magnons = problem.target.sector.magnons
    options = replace(problem.options, magnons=magnons, seed=problem.seed, optimizer="linear", callback=None)
    if options.method == "sequential":  # a shorter chain takes whichever circuit is the quicker there
        options = replace(options, method=None)
    return checked_problem(chain, options)


def _second_search_size(problem: Problem, sizes: list[int]) -> int | None:
    """Return the longest chain on the way on which random starts are still cheap, which with shots none is.

    A weakly bound state may be no minimum at all on the shortest chain, so the search is repeated there.
    """
    sector = problem.target.sector
    if not problem.executor.exact:
        return None
    short = [size for size in sizes[1:] if size <= _SEARCHED_SITES]
    cheap = [size for size in short if Sector(size, sector.magnons, sector.spin).dimension <= _SEARCHED_DIMENSION]
    return max(cheap, default=None)


def _next_start(track: Track, runner: Runner) -> Point:
    """Return the guess whose circuit has the lowest energy, off the lines of symmetry."""
    cheap = runner.problem.target.sector.dimension <= _CHEAP
    lowest = runner.lowest_of(guesses(track, runner.problem.chain, half_centres=cheap), 0)
    return kicked(lowest, _SMALL_KICK, runner.problem.random(0, START))


def _searched(runner: Runner, rivals: Sequence[Track], advance: Advance) -> list[Track]:
    """Return the lowest levels that runs from the rivals and from random starts reach, each once."""
    problem = runner.problem
    starts = [_next_start(track, runner) for track in rivals]
    random = runner.problem.random(0, GAS)
    for _ in range(min(_GASES, problem.optimiser.restarts)):
        gas = drawn_gas(problem.chain, problem.target.sector.magnons, random)
        starts.append(kicked(gas, _LARGE_KICK, random))
    first_runs = [runner.run(start.roots, start, 0, advance) for start in starts]
    histories = dict(zip(first_runs, rivals, strict=False))
    most_restarts = _SEARCH_RESTARTS if rivals else None
    best, outcomes = Restarts(runner, None, first_runs).best(advance, most_restarts)

    distinct: list[Outcome] = []
    for outcome in outcomes:  # the rivals' runs come first, and so keep their histories
        margin = _SAME_LEVEL + SIGMAS * outcome.error
        is_new = all(abs(outcome.run.value - other.run.value) > margin for other in distinct)
        if is_new and (outcome.converged or outcome is best):
            distinct.append(outcome)
    distinct.sort(key=lambda outcome: outcome.run.value)
    return [[*histories.get(each, []), Stage(each.point, each.run.value)] for each in distinct[:_RIVALS]]


def _leading(rivals: list[Track], sites: int) -> list[Track]:
    """Return the lowest rival now and, if it is clearly another, the lowest by extrapolation to the whole chain."""
    lengths = [len(track) for track in rivals]
    if min(lengths) < 2 or max(lengths) < 3:  # the first two sizes are too short to extrapolate from
        return rivals
    now = min(rivals, key=lambda track: track[-1].energy)
    then = min(rivals, key=lambda track: extrapolated_energy(track, sites))
    if now[-1].energy > then[-1].energy - _CLEAR_LEAD:
        return [now]
    return [now, then]


def _continued(runner: Runner, rivals: list[Track], advance: Advance) -> list[Track]:
    """Return the rivals with a few steps of the VQE on the next chain."""
    enough = _TURN_ALONE if len(rivals) == 1 else _TURN_AMONG_RIVALS
    continued = []
    for track in rivals:
        point, energy = runner.improved(_next_start(track, runner), enough, advance)
        continued.append([*track, Stage(point, energy)])
    return continued


def grown(problem: Problem, advance: Advance) -> Growth:
    """Return a start for the lowest state, from the VQE's own results on shorter chains."""
    sites = problem.chain.sites
    sizes = sizes_up_to(sites, problem.target.sector.magnons)
    second_search = _second_search_size(problem, sizes)
    runners = [Runner(_resized(problem, sizes[0]))]

    unwatched = replace(problem, options=replace(problem.options, callback=None))  # these steps only make the start

    rivals = _searched(runners[0], [], advance)
    for size in sizes[1:]:
        runner = Runner(unwatched if size == sites else _resized(problem, size))
        runners.append(runner)
        if runner.problem.target.sector.dimension > _CHEAP:
            rivals = _leading(rivals, sites)
        if size == second_search:
            rivals = _searched(runner, rivals, advance)
        elif size < sites or len(rivals) > 1:
            rivals = _continued(runner, rivals, advance)

    lowest = min(rivals, key=lambda track: track[-1].energy)
    start = lowest[-1].point
    if start.chain.sites < sites:  # a lone rival's first steps on the whole chain are those of the run itself
        start = _next_start(lowest, runners[-1])
    evaluations = sum(runner.spent for runner in runners)
    seconds = sum(runner.seconds for runner in runners)
    shots = sum(
        runner.problem.executor.total_shots for runner in runners if runner.problem.executor is not problem.executor
    )
    return Growth(start, tuple(sizes), evaluations, seconds, shots)


def runs_from(start: Point, runner: Runner, advance: Advance) -> tuple[Outcome, list[Outcome]]:
    """Run the whole chain from its grown start. Return the best run, and all of them.

    Random roots would be lost among its levels. So until the lowest run has converged, further ones start beside it.
    """
    best = runner.run(start.roots, start, 0, advance)
    outcomes = [best]
    for index in range(1, 1 + min(runner.problem.optimiser.restarts, _LAST_RESTARTS)):
        if best.converged or runner.watcher.has_stopped:
            break
        random = runner.problem.random(index, START)
        usable = math.isfinite(best.run.value) and not start.chain.escaped(best.point.roots)
        centre = best.point if usable else start
        point = kicked(centre, _LARGE_KICK, random) if index % 2 else hopped(centre, random)
        outcome = runner.run(point.roots, point, index, advance)
        outcomes.append(outcome)
        # A converged run wins a tie, but an eigenstate above another run's energy is not the lowest.
        margin = _TIE + SIGMAS * outcome.error if outcome.converged else 0
        if outcome.run.value < best.run.value + margin:
            best = outcome
    return best, outcomes
