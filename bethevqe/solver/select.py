"""One solution, picked by any of the selectors."""

from collections.abc import Iterable
from typing import Any

from bethevqe.chain.model import XXX, as_chain, highest_weight_sector
from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError, notice, whole_number
from bethevqe.io.text import PathLike, as_path
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.conventions import GivenRoots, check_convention, read_roots
from bethevqe.solver.labels import parse_label, require_trackable, solve_label
from bethevqe.solver.lowest import lowest_without_list
from bethevqe.solver.real_roots import parse_quantum_numbers, solve_real
from bethevqe.solver.refine import refine
from bethevqe.solver.solution import Solution
from bethevqe.solver.spectrum import DEFAULT_LIMIT, check_digits, solve_all

MAX_ROOTS = 4096
_MAX_WORK = MAX_ROOTS**2 * 100  # k^2 digits


def sector_of(chain: XXX, magnons: int | None, count: int, what: str = "roots") -> Sector:
    """Return the sector of `count` roots, which must agree with `magnons` if that was given."""
    if magnons is not None and chain.sector(magnons).magnons != count:
        raise InputError(
            f"the sector {chain.sector(magnons)} needs {magnons} {what}, not {count}; "
            f"if {count} is meant, set the magnons (-k) to it"
        )
    if count > chain.spin * chain.sites * 2:
        raise InputError(f"{count} {what} were given, but the chain holds at most {chain.spin * chain.sites * 2}")
    return chain.sector(count)


def _solvable(chain: XXX, sector: Sector, digits: int) -> Sector:
    highest_weight_sector(chain, sector.magnons)
    if sector.magnons > MAX_ROOTS or sector.magnons**2 * digits > _MAX_WORK:
        raise InputError(
            f"the solver takes up to {MAX_ROOTS} roots, and k^2 x digits up to {_MAX_WORK:.1e}; "
            f"the sector {sector} at {digits} digits is past that"
        )
    return sector


def _refined(given: GivenRoots, digits: int) -> Solution:
    hint = given.hint()
    try:
        solution = refine(given.chain, given.roots, digits)
    except ConvergenceError as error:
        raise ConvergenceError(f"{error}; {hint}" if hint else str(error)) from None
    if hint:
        notice(hint)
    return solution


@stage("solving the Bethe equations")
def solve(
    chain: XXX,
    magnons: int | None = None,
    *,
    state: int | None = None,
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

    - `state`: an index into `solve_all`, to which `limit`, `checkpoint` and `workers` are passed;
    - `label`: such as "r0202"; its cost is polynomial in n;
    - `quantum_numbers`: of a spin-1/2 state with real roots;
    - `roots`: rough roots to refine, as numbers, a text or a file. `convention` says what they are:
      "u" (the default), "2u", "iu" or "momenta".

    The last three fix the number of magnons themselves. Raises ConvergenceError if no physical
    solution is found.
    """
    selectors = {"state": state, "label": label, "quantum numbers": quantum_numbers, "roots": roots}
    given = [name for name, value in selectors.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"select a solution in one way only, not by {' and '.join(given)}")
    chain, digits = as_chain(chain), check_digits(digits)
    magnons = None if magnons is None else chain.sector(magnons).magnons
    check_convention(convention, roots is not None)
    check_workers(workers, None)
    checkpoint = None if checkpoint is None else as_path(checkpoint)
    if label is not None:
        path = parse_label(chain, label)
        require_trackable(sector_of(chain, magnons, sum(path), "roots in its label"))
        return solve_label(chain, path, digits)
    if quantum_numbers is not None:
        numbers = parse_quantum_numbers(chain, quantum_numbers)
        _solvable(chain, sector_of(chain, magnons, len(numbers), "quantum numbers"), digits)
        return solve_real(chain, numbers, digits) if numbers else solve(chain, 0, digits=digits)
    if roots is not None:
        rough = read_roots(chain, roots, convention, magnons)
        _solvable(chain, sector_of(chain, magnons, len(rough.roots)), digits)
        return _refined(rough, digits)
    sector = _solvable(chain, chain.sector(magnons), digits)
    if state is not None:
        state = whole_number(f"the state, in the sector {sector},", state, 0, chain.solution_count(magnons) - 1)
    if not state and (lowest := lowest_without_list(chain, sector, digits, whole_number("the limit", limit, 1))):
        return lowest
    spectrum = solve_all(chain, magnons, digits=digits, limit=limit, checkpoint=checkpoint, workers=workers)
    if not spectrum.complete:
        raise ConvergenceError(
            f"only {len(spectrum)} of {spectrum.expected} solutions were found, so their order is unknown"
        )
    return spectrum[state or 0]
