"""A blind search for all solutions of a sector, by the variance from many random starts."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from bethevqe.errors import NotSupported, TooLarge, whole_number
from bethevqe.execution.options import Measuring
from bethevqe.models.base import Chain, in_sector
from bethevqe.models.capabilities import Capability
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import task
from bethevqe.runtime.randomness import Seed
from bethevqe.runtime.threads import one_thread
from bethevqe.solver.comparing import identity, sort_key
from bethevqe.solver.solution import Solution
from bethevqe.solver.spectrum import solve_all
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.arguments import Method, Options
from bethevqe.variational.comparison import is_reachable
from bethevqe.variational.problem import checked_problem
from bethevqe.variational.report import provenance, report
from bethevqe.variational.result import VQEResult
from bethevqe.variational.runs import Runner
from bethevqe.variational.search_result import SearchResult
from bethevqe.variational.starts import random_point
from bethevqe.variational.streams import START
from bethevqe.variational.xxz.string_starts import mirror_image

if TYPE_CHECKING:
    import cirq

_STARTS_PER_SOLUTION = 30  # by default; the search ends sooner if it has found them all
_MOST_DEFAULT_STARTS = 20_000  # a longer search is run only if it is asked for by number
_MOST_STARTS = 10**7  # days of work even on a short chain
# Up to these, the solver lists the sector afterwards, to count the solutions that no search could reach.
_LONGEST_CHECKED_LIST = 700
_LONGEST_CHECKED_CHAIN = 40


class _Find(NamedTuple):
    """A solution, and the first run that reached it."""

    solution: Solution
    result: VQEResult


def _find_from(point: Point, index: int, runner: Runner) -> _Find | None:
    """Run the optimiser once, and return the solution that it reaches, if any."""
    earlier_seconds = runner.seconds
    outcome = runner.run(point.roots, point, index, lambda: None)
    if not outcome.converged:
        return None
    result = report(runner.problem, outcome, [outcome.run], runner.seconds - earlier_seconds, aimed_at=None)
    if not result.converged or result.refined is None:
        return None
    return _Find(result.refined, result)


def _search(runner: Runner, starts: int, expected: int) -> tuple[list[_Find], int]:
    """Return the distinct solutions that so many starts reach, by energy, and the starts that were used."""
    chain = runner.problem.chain
    magnons = runner.problem.target.sector.magnons
    finds: dict[Hashable, _Find] = {}
    mirror_images: list[Point] = []
    with task("starts", starts) as advance, one_thread():
        for index in range(starts):
            if mirror_images:
                point = mirror_images.pop()
            else:
                point = random_point(chain, magnons, runner.problem.random(index, START), low=False)
            find = _find_from(point, index, runner)
            advance()
            if find is not None and identity(find.solution) not in finds:
                finds[identity(find.solution)] = find
                assert find.result.roots is not None
                image = mirror_image(chain, find.result.roots) if chain.has(Capability.STRINGS) else None
                if image is not None:
                    mirror_images.append(image)
            if len(finds) == expected or not magnons:
                break
    return sorted(finds.values(), key=lambda find: sort_key(find.solution)), index + 1


def vqe_all(
    chain: Chain,
    magnons: int | None = None,
    *,
    content: Sequence[int] | str | None = None,
    starts: int | None = None,
    optimizer: Method | None = None,
    finish: str | None = None,
    max_evaluations: int | None = None,
    method: str | None = None,
    backend: "str | cirq.Sampler" = "sector",
    shots: int | None = None,
    noise: "float | cirq.NoiseModel | None" = None,
    readout: float | None = None,
    postselect: bool = False,
    seed: Seed = None,
) -> SearchResult:
    """Search for all solutions of a sector, by minimising the variance <H^2> - <H>^2 from many random starts.

    The variance vanishes in every eigenstate. Each converged run is refined by Newton's method, which says whether its
    solution is new. The search ends once it has as many as the sector holds, or has used up its starts.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        magnons: The number k of roots; by default as in `solve`.
        content: The sector of an SU(N) ring.
        starts: The most runs; by default 30 for each solution of the sector.
        optimizer: The name of an optimizer, a function or an Optuna sampler, as in `vqe`. By default "linear".
        finish: An optimizer that goes on from where the first ended, as in `vqe`.
        max_evaluations: The most evaluations of the variance by each optimizer in each run.
        method: The circuit of the ansatz, "gray" or "sequential", as in `vqe`.
        backend: What simulates the circuits: "sector", which is bethevqe's own simulator; "cirq"; or a Cirq sampler.
        shots: The shots for each measurement setting, at least 2. By default expectation values are exact.
        noise: The probability of depolarising after each gate, or a Cirq noise model.
        readout: The probability of depolarising before the measurement, if it differs from `noise`.
        postselect: Whether to discard the shots whose total S^z is wrong.
        seed: A whole number that fixes the result, or a NumPy Generator from which one is drawn. By default one is
            drawn, and recorded.

    Returns:
        The distinct solutions that were reached, by energy. Some may be missing, so check `complete`.

    Raises:
        InputError: If an argument is wrong, the back end is a qubit device, or the default would be more than 20,000
            starts.

    Example:
        >>> import bethevqe as bv
        >>> search = bv.vqe_all(bv.XXX(3), magnons=1, seed=1)
        >>> search.complete
        True
        >>> [round(float(result.roots[0].real) ** 2, 4) for result in search.found]  # u^2 = 1/12
        [0.0833, 0.0833]
    """
    chain, magnons = in_sector(chain, magnons, content)
    measuring = Measuring(backend=backend, shots=shots, noise=noise, readout=readout, postselect=postselect)
    if measuring.on_qubits(chain.levels):
        raise NotSupported(
            "a search for all solutions takes too many jobs for a qubit device; aim at each by its state"
        )
    options = Options(
        magnons=magnons,
        start="random",
        perturb=0,
        restarts=0,
        objective="variance",
        optimizer=optimizer,
        finish=finish,
        max_evaluations=max_evaluations,
        method=method,
        measuring=measuring,
        seed=seed,
    )
    problem = checked_problem(chain, options)
    sector = problem.target.sector
    expected = chain.solution_count(magnons)
    if starts is None:
        starts = _STARTS_PER_SOLUTION * expected
        if starts > _MOST_DEFAULT_STARTS:
            raise TooLarge(f"{sector} has {count_text(expected)} solutions; say how many starts (restarts) to spend")
    else:
        starts = whole_number("starts", starts, 1, _MOST_STARTS)

    runner = Runner(problem)
    finds, starts_used = _search(runner, starts, expected)

    singular = None
    unreachable = 0
    if expected <= _LONGEST_CHECKED_LIST and chain.sites <= _LONGEST_CHECKED_CHAIN:
        solutions = solve_all(chain, magnons, workers=1)
        singular = sum(solution.singular for solution in solutions)
        unreachable = sum(not is_reachable(solution) for solution in solutions)
    return SearchResult(
        chain=chain,
        sector=sector,
        found=tuple(find.result for find in finds),
        expected=expected,
        singular=singular,
        unreachable=unreachable,
        starts=starts_used,
        evaluations=runner.evaluations,
        seconds=runner.seconds,
        seed=problem.seed,
        **provenance(problem)._asdict(),
    )
