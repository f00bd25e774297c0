"""One solution, picked by any of the selectors."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import mpmath

from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError, notice, whole_number
from bethevqe.io.text import PathLike, as_path
from bethevqe.models.base import Chain, as_chain, sector_of, solvable_sector
from bethevqe.models.couplings import Couplings
from bethevqe.models.rational import Equations
from bethevqe.models.trigonometric import WaveEquations
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision, to_flint
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.conventions import GivenRoots, check_convention, read_roots
from bethevqe.solver.labels.bijection import parse_label, riggings_of
from bethevqe.solver.labels.checks import checked_solution, regular_part
from bethevqe.solver.labels.refine import refine
from bethevqe.solver.labels.routes import Solver, identified
from bethevqe.solver.polish import findroot_step
from bethevqe.solver.solution import Solution
from bethevqe.solver.spectrum import DEFAULT_LIMIT, solvable, solve_all
from bethevqe.solver.strings.configurations import Riggings, content_of, parse_configuration, parse_quantum_numbers
from bethevqe.solver.transfer.checks import regular_solution, waves_of, written_digits
from bethevqe.solver.transfer.routes import refine_waves


def named_strings(
    chain: Chain, magnons: int | None, *, label: Any = None, quantum_numbers: Any = None, configuration: Any = None
) -> tuple[Riggings, Sector] | None:
    """Return the strings that one of these three names, and their sector; None if none is given."""
    if not chain.plain and any(name is not None for name in (label, quantum_numbers, configuration)):
        raise InputError(
            "labels, configurations and quantum numbers name solutions of the XXX ring alone. With anisotropy, "
            "a twist or open ends, select by --state, --lowest or --roots, or `follow` a solution from the XXX ring"
        )
    if label is not None:
        riggings, what = riggings_of(chain, parse_label(chain, label)), "roots in its label"
    elif quantum_numbers is not None:
        riggings, what = parse_quantum_numbers(chain, quantum_numbers), "quantum numbers"
    elif configuration is not None:
        riggings, what = parse_configuration(chain, configuration), "roots in its strings"
    else:
        return None
    return riggings, sector_of(chain, magnons, sum(content_of(riggings)), what)


def chosen_sector(chain: Chain, magnons: int | None, configuration: Any) -> Sector:
    """Return the sector of these magnons, or of a configuration, or the default one."""
    strings = named_strings(chain, magnons, configuration=configuration)
    return strings[1] if strings else chain.sector(magnons)


def nearest_solution(
    chain: Any, roots: Sequence[Any], digits: int, *, momenta: bool = False, search: bool = True
) -> Solution:
    """Return the physical solution near rough roots, or say what is there. The options are those of `refine_waves`."""
    if chain.plain:
        return identified(refine(chain, roots, digits))
    return refine_waves(chain, [mpmath.mpmathify(u) for u in roots], momenta, digits, search=search)


def _refined(given: GivenRoots, digits: int) -> Solution:
    hint, momenta = given.hint(), given.convention == "momenta" and not given.chain.plain
    try:
        solution = nearest_solution(given.chain, given.numbers if momenta else given.roots, digits, momenta=momenta)
    except ConvergenceError as error:
        raise ConvergenceError(f"{error}; {hint}" if hint else str(error)) from None
    if hint:
        notice(hint)
    return solution


def _last_refinement(solution: Solution) -> Solution:
    """Refine a single solution of a few roots once more, by `mpmath.findroot`, and check it again."""
    chain, digits = solution.chain, solution.digits
    if solution.special or solution.infinite:
        return solution
    if chain.plain:
        equations = Equations(chain, solution.singular)
        found = findroot_step(equations, [to_flint(u) for u in regular_part(solution)], digits)
        again = checked_solution(equations, found, digits) if found else solution
    else:
        with precision(written_digits(solution)):
            waves = waves_of(solution, Couplings(chain))
        found = findroot_step(WaveEquations(chain), waves, digits)
        again = regular_solution(chain, found, digits) if found else solution
    return dataclasses.replace(
        solution, **{name: getattr(again, name) for name in ("roots", "energy", "residual", "stored_momenta")}
    )


def _by_place(chain: XXZ, magnons: int | None, state: int, momentum: int | None, options: dict[str, Any]) -> Solution:
    sector = solvable_sector(chain, magnons)
    solvable(sector, options["digits"])
    most = chain.solution_count(magnons) - 1 if state else 0  # counting them takes a while on a long chain
    state = whole_number(f"the state, in the sector {sector},", state, 0, most)
    found = solve_all(chain, magnons, lowest=state + 1, momentum=momentum, **options)
    if not found.complete:
        raise ConvergenceError(f"{found.shortfall}, so the order is unknown")
    if len(found) <= state:
        raise InputError(
            f"the sector {sector} has {len(found)} solutions of momentum {found.momentum}, not {state + 1}"
        )
    return dataclasses.replace(found[state], certified=found.certified)


@stage("solving the Bethe equations")
def solve(
    chain: XXZ,
    magnons: int | None = None,
    *,
    state: int | None = None,
    momentum: int | None = None,
    configuration: Any = None,
    label: str | None = None,
    quantum_numbers: str | Iterable[Any] | None = None,
    roots: Any = None,
    convention: str | None = None,
    digits: int = 30,
    limit: int = DEFAULT_LIMIT,
    checkpoint: PathLike | None = None,
    workers: int | None = None,
) -> Solution:
    """Return one solution of the Bethe equations, right to `digits`; by default the lowest.

    At most one selector may be given:

    - `state`, `momentum` or both: an index into `solve_all`, by default 0, among the solutions of that
      momentum. `limit`, `checkpoint` and `workers` are passed on, and `.certified` says whether the order is proved;
    - `configuration`: string lengths with their quantum numbers, as "2: -1, 0, 1; 1: 0", {2: [-1, 0, 1], 1: [0]}
      or another solution's `.configuration`;
    - `label`: such as "r0202";
    - `quantum_numbers`: of a spin-1/2 state with real roots;
    - `roots`: rough roots to refine, as numbers, a text or a file. `convention` says what they are:
      "u" (the default), "2u", "gamma-u", "iu" or "momenta".

    The last four fix the number of magnons themselves. The three names are for the XXX ring alone.
    Raises ConvergenceError if no physical
    solution is found.
    """
    names = {"configuration": configuration, "label": label, "quantum_numbers": quantum_numbers}
    selectors = {
        "momentum" if state is None else "state": momentum if state is None else state,
        **names,
        "roots": roots,
    }
    given = [name.replace("_", " ") for name, value in selectors.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"select a solution in one way only, not by {' and '.join(given)}")
    magnons = None if magnons is None else as_chain(chain).sector(magnons).magnons
    check_convention(convention, roots is not None)
    check_workers(workers, None)
    checkpoint = None if checkpoint is None else as_path(checkpoint)
    if strings := named_strings(as_chain(chain), magnons, **names):
        return _last_refinement(Solver(chain, solvable(strings[1], digits)).solve(strings[0]))
    if roots is not None:
        rough = read_roots(chain, roots, convention, magnons)
        sector = solvable_sector(chain, sector_of(chain, magnons, len(rough.roots)).magnons)
        return _last_refinement(_refined(rough, solvable(sector, digits)))
    options = {"digits": digits, "limit": limit, "checkpoint": checkpoint, "workers": workers}
    return _last_refinement(_by_place(chain, magnons, 0 if state is None else state, momentum, options))
