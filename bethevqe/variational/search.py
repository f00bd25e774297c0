"""A blind search for all solutions of a sector, by the variance from many random starts."""

from typing import Any

from bethevqe.errors import InputError, whole_number
from bethevqe.execution.options import Measuring
from bethevqe.models.base import as_chain, in_sector
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import task
from bethevqe.runtime.randomness import Seed
from bethevqe.runtime.workers import one_thread
from bethevqe.solver.solution import Solution, identity, sort_key
from bethevqe.solver.spectrum import solve_all
from bethevqe.variational.ansatz.linking import TIGHT, relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.problem import Options, checked_problem
from bethevqe.variational.report import is_reachable, provenance, report
from bethevqe.variational.result import SearchResult, VQEResult
from bethevqe.variational.runs import START, Runner
from bethevqe.variational.starts import drawn

_STARTS_PER_SOLUTION = 30
_MOST_DEFAULT_STARTS = 20_000
_LONGEST_CHECKED_LIST, _LONGEST_CHECKED_CHAIN = 700, 40


def vqe_all(
    chain: XXZ,
    magnons: int | None = None,
    *,
    content: Any = None,
    starts: int | None = None,
    optimizer: Any = None,
    finish: str | None = None,
    max_evaluations: int | None = None,
    method: str | None = None,
    backend: Any = "sector",
    shots: int | None = None,
    noise: Any = None,
    readout: float | None = None,
    postselect: bool = False,
    seed: Seed = None,
) -> SearchResult:
    """Return the distinct solutions that the VQE reaches from blind starts, 30 for each solution by default.

    The other arguments are those of `vqe`.
    """
    chain, magnons = in_sector(chain, magnons, content)
    measuring = Measuring(backend=backend, shots=shots, noise=noise, readout=readout, postselect=postselect)
    if measuring.on_qubits(as_chain(chain).levels):
        raise InputError("a search for all solutions takes too many jobs for a qubit device; aim at each by its state")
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
    expected = chain.solution_count(magnons)
    if starts is None and _STARTS_PER_SOLUTION * expected > _MOST_DEFAULT_STARTS:
        raise InputError(
            f"{problem.target.sector} has {count_text(expected)} solutions; say how many starts (restarts) to spend"
        )
    starts = _STARTS_PER_SOLUTION * expected if starts is None else whole_number("starts", starts, 1, 10**7)
    runner, sector = Runner(problem), problem.target.sector
    mirrors: list[Point] = []
    found: dict[Any, tuple[Solution, VQEResult]] = {}
    with task("starts", starts) as advance, one_thread():
        for index in range(starts):
            point = mirrors.pop() if mirrors else drawn(chain, sector.magnons, runner.random(index, START), low=False)
            before = runner.seconds
            outcome = runner.run(point.roots, point, index, lambda: None)
            advance()
            result = (
                report(problem, outcome, [outcome.run], runner.seconds - before, None) if outcome.converged else None
            )
            if result and result.converged and result.refined:
                key = identity(result.refined)
                if key not in found:
                    found[key] = result.refined, result
                    if chain.is_xxx_ring:  # parity maps a solution to a solution
                        mirrors.append(relinked(Point(chain, -result.roots), close=TIGHT))
            if len(found) == expected or not sector.magnons:
                break
    ordered = tuple(result for _, result in sorted(found.values(), key=lambda pair: sort_key(pair[0])))
    singular, unreachable = None, 0
    if expected <= _LONGEST_CHECKED_LIST and chain.sites <= _LONGEST_CHECKED_CHAIN:
        every = solve_all(chain, magnons, workers=1)
        singular, unreachable = sum(each.singular for each in every), sum(not is_reachable(each) for each in every)
    effort = index + 1, runner.evaluations, runner.seconds
    return SearchResult(
        sector, ordered, expected, singular, *effort, problem.seed, chain, unreachable, **provenance(problem)
    )
