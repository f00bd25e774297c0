"""One solution, picked by any of the selectors."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

from bethevqe.equations.findroot import findroot_only_if_short, single_solution
from bethevqe.errors import ConvergenceError, InputError, notice, whole_number
from bethevqe.hilbert.sector import Sector
from bethevqe.io.text import PathLike, as_path
from bethevqe.models.base import Chain, in_sector, sector_of, solvable_sector
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.conventions import GivenRoots, check_convention, read_roots
from bethevqe.solver.hints import convention_hint
from bethevqe.solver.limits import DEFAULT_LIMIT, solvable, wanted_digits
from bethevqe.solver.route import Name, Naming, route_of
from bethevqe.solver.solution import Solution
from bethevqe.solver.spectrum import solve_all


def given_name(
    chain: Chain, magnons: int | None, *, label: Any = None, quantum_numbers: Any = None, configuration: Any = None
) -> Name | None:
    """Check the name that one of these three gives, without solving anything. Return None if none is given."""
    naming = Naming(label, quantum_numbers, configuration)
    if all(value is None for value in naming):
        return None
    return route_of(chain).name(naming, magnons)


def chosen_sector(chain: Chain, magnons: int | None, configuration: Any) -> Sector:
    """Return the sector of these magnons, or of a configuration, or the default one."""
    name = given_name(chain, magnons, configuration=configuration)
    return chain.sector(magnons) if name is None else name.sector


@single_solution()
def nearest_solution(chain: Chain, roots: Sequence[Any], digits: int, *, search: bool = True) -> Solution:
    """Return the physical solution near rough roots u, or say what is there.

    Newton's method finds a regular one. With `search`, a special one is looked up in the list, if that is short.
    """
    return route_of(chain).nearest(roots, digits, search=search)


def _refined(given: GivenRoots, digits: int) -> Solution:
    """Return the solution near a user's roots, and say so if they seem to be in another convention."""
    hint = convention_hint(given)
    try:
        solution = route_of(given.chain).refine(given, digits)
    except ConvergenceError as error:
        if hint is None:
            raise
        raise ConvergenceError(f"{error}; {hint}") from None
    if hint:
        notice(hint)
    return solution


def checked_state_index(chain: Chain, sector: Sector, state: Any) -> int:
    """Return a place in the order of energy, if the sector has so many solutions."""
    last = chain.solution_count(sector.magnons) - 1 if state else 0  # counting them takes a while on a long chain
    return whole_number(f"the state, in the sector {sector},", state, 0, last)


def _require_one_selector(state: int | None, momentum: int | None, naming: Naming, roots: Any) -> None:
    """Refuse two ways to select. A state and a momentum together are one way."""
    selectors = {
        "state": state,
        "momentum": momentum if state is None else None,
        "configuration": naming.configuration,
        "label": naming.label,
        "quantum numbers": naming.quantum_numbers,
        "roots": roots,
    }
    given = [name for name, value in selectors.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"select a solution in one way only, not by {' and '.join(given)}")


@stage("solving the Bethe equations")
@single_solution()
def solve(
    chain: Chain,
    magnons: int | None = None,
    *,
    content: Any = None,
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
    doubles: bool = False,
) -> Solution:
    """Return one solution of the Bethe equations; by default the lowest of its sector.

    Select another in one of five ways: by `state` and `momentum`, by `configuration`, by `label`, by
    `quantum_numbers` or by `roots`. The last four fix the number of magnons themselves. Off the XXX ring, a
    configuration or a label names the state that this solution of the SU(2) chain turns into, and with more `magnons`
    the one that its descendant turns into.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        magnons: The number of roots k. By default it is floor(s n).
        content: For an SU(N) ring, how often each digit occurs. It names the sector in place of `magnons`.
        state: The place in the order of energy, counted from 0, as in `solve_all`. The result's `certified` says
            whether that place is proved.
        momentum: The integer q of the total momentum 2 pi q / n. `state` then counts only the solutions with this q.
        configuration: The lengths of the strings with their Bethe-Takahashi quantum numbers: a text such as
            "2: -1, 0, 1; 1: 0", a dictionary such as {2: [-1, 0, 1], 1: [0]}, or another solution's `configuration`.
        label: A solution's `label`, such as "r0202".
        quantum_numbers: Those of a state with real roots, for spin 1/2 or SU(N), such as "-1/2, 1/2".
        roots: Rough roots to refine: numbers, a text, a file, a solution or a VQE result.
        convention: What the given `roots` are: "u" (the default), "2u", "gamma-u", "iu", "momenta", or "z" for
            exp(ip). The result always holds the u.
        digits: The number of decimal digits to which the roots and the energy are right.
        limit: The longest list of solutions that may be computed to find a `state`.
        checkpoint: A JSON file that keeps the finished solutions of such a list, so that a later call goes on.
        workers: The number of processes for such a list. By default a long one uses all cores.
        doubles: Whether to stop at double precision, in place of `digits`. That is far quicker for a long chain, and
            gives 10 digits or more.

    Returns:
        The solution, checked on the Bethe equations.

    Raises:
        InputError: If more than one way of selecting is used, the sector has no such solution, or the work is past
            a limit.
        ConvergenceError: If no physical solution is found, or its place in the order stays unknown.

    Example:
        The ground state of four spins 1/2 has the roots ±1/sqrt(12). The other singlet has the singular roots ±i/2.

        >>> import bethevqe as bv
        >>> ground = bv.solve(bv.XXX(4))
        >>> ground.to_numpy().real.round(6).tolist()
        [-0.288675, 0.288675]
        >>> excited = bv.solve(bv.XXX(4), state=1)
        >>> excited.float_energy, excited.singular
        (-2.0, True)
    """
    digits = wanted_digits(digits, doubles)
    naming = Naming(label, quantum_numbers, configuration)
    _require_one_selector(state, momentum, naming, roots)
    chain, magnons = in_sector(chain, magnons, content)
    if magnons is not None:
        magnons = chain.sector(magnons).magnons
    check_convention(convention, roots is not None)
    check_workers(workers, None)
    if checkpoint is not None:
        checkpoint = as_path(checkpoint)

    if name := given_name(chain, magnons, **naming._asdict()):
        if content is not None and name.chain != chain:
            raise InputError(f"that names a solution of the sector {name.sector}, not {chain.sector()}")
        return route_of(name.chain).solve(name, solvable(name.sector, digits))

    if roots is not None:
        given = read_roots(chain, roots, convention, magnons)
        sector = solvable_sector(chain, sector_of(chain, magnons, len(given.roots)).magnons)
        return _refined(given, solvable(sector, digits))

    sector = solvable_sector(chain, magnons)
    digits = solvable(sector, digits)
    place = checked_state_index(chain, sector, 0 if state is None else state)
    with findroot_only_if_short(place + 1):
        found = solve_all(
            chain,
            magnons,
            lowest=place + 1,
            momentum=momentum,
            digits=digits,
            limit=limit,
            checkpoint=checkpoint,
            workers=workers,
        )
    if not found.complete:
        raise ConvergenceError(f"{found.shortfall}, so the order is unknown")
    if len(found) <= place:
        raise InputError(
            f"the sector {sector} has {len(found)} solutions of momentum {found.momentum}, not {place + 1}"
        )
    return dataclasses.replace(found[place], certified=found.certified)
