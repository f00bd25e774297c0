"""One solution, picked by any of the selectors."""

from collections.abc import Iterable
from typing import Any

from bethevqe.chain.model import XXX, highest_weight_sector
from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError, whole_number
from bethevqe.io.roots import exact_roots, to_mpmath
from bethevqe.io.text import PathLike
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


def solve(
    chain: XXX,
    magnons: int | None = None,
    *,
    state: int | None = None,
    label: str | None = None,
    quantum_numbers: str | Iterable[Any] | None = None,
    roots: Any = None,
    digits: int = 30,
    limit: int = DEFAULT_LIMIT,
    checkpoint: PathLike | None = None,
) -> Solution:
    """Return one solution of the Bethe equations, right to `digits`; by default the lowest.

    At most one selector may be given:

    - `state`: an index into `solve_all`, to which `limit` and `checkpoint` are passed;
    - `label`: such as "r0202"; its cost is polynomial in n;
    - `quantum_numbers`: of a spin-1/2 state with real roots;
    - `roots`: rough roots to refine, as numbers, a text or a file.

    The last three fix the number of magnons themselves. Raises ConvergenceError if no physical
    solution is found.
    """
    selectors = {"state": state, "label": label, "quantum numbers": quantum_numbers, "roots": roots}
    given = [name for name, value in selectors.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"select a solution in one way only, not by {' and '.join(given)}")
    digits = check_digits(digits)
    if label is not None:
        path = parse_label(chain, label)
        require_trackable(sector_of(chain, magnons, sum(path), "roots in its label"))
        return solve_label(chain, path, digits)
    if quantum_numbers is not None:
        numbers = parse_quantum_numbers(chain, quantum_numbers)
        _solvable(chain, sector_of(chain, magnons, len(numbers), "quantum numbers"), digits)
        return solve_real(chain, numbers, digits) if numbers else solve(chain, 0, digits=digits)
    if roots is not None:
        rough = to_mpmath(exact_roots(roots))
        _solvable(chain, sector_of(chain, magnons, len(rough)), digits)
        return refine(chain, rough, digits)
    sector = _solvable(chain, chain.sector(magnons), digits)
    if state is not None:
        whole_number(f"the state, in the sector {sector},", state, 0, chain.solution_count(magnons) - 1)
    if not state and (lowest := lowest_without_list(chain, sector, digits, whole_number("the limit", limit, 1))):
        return lowest
    spectrum = solve_all(chain, magnons, digits=digits, limit=limit, checkpoint=checkpoint)
    if not spectrum.complete:
        raise ConvergenceError(
            f"only {len(spectrum)} of {spectrum.expected} solutions were found, so their order is unknown"
        )
    return spectrum[state or 0]
