"""One solution, picked by any of the selectors."""

import dataclasses
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import flint
import mpmath

from bethevqe.equations.findroot import list_of, single_solution
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError, InputError, notice, whole_number
from bethevqe.hilbert.sector import Sector
from bethevqe.io.text import PathLike, as_path
from bethevqe.models.base import Chain, as_chain, in_sector, sector_of, solvable_sector
from bethevqe.models.ring import Ring
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision, rounded_roots, to_flint
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import check_workers
from bethevqe.solver import rings
from bethevqe.solver.conventions import GivenRoots, check_convention, read_roots
from bethevqe.solver.matching import NEARBY, solution_waves, wave_distance
from bethevqe.solver.solution import Solution
from bethevqe.solver.spectrum import DEFAULT_LIMIT, solvable, solve_all
from bethevqe.solver.xxz.labels.bijection import parse_label, riggings_of
from bethevqe.solver.xxz.names import momentum_by_name, own_root_counts
from bethevqe.solver.xxz.naming import identified
from bethevqe.solver.xxz.refine import NOTHING_NEAR, refine, refine_waves
from bethevqe.solver.xxz.solver import Solver, real_solution
from bethevqe.solver.xxz.strings.configurations import (
    Riggings,
    checked_riggings,
    configuration_of,
    content_of,
    parse_configuration,
    parse_quantum_numbers,
)
from bethevqe.solver.xxz.strings.real_roots import RealMomenta

_MOST_SEARCHED = 1000  # solutions of a list in which one that has no other route is looked up


class Name(NamedTuple):
    """What names a solution in a sector: its strings or, off the XXX ring, quantum numbers in their place."""

    riggings: Riggings
    sector: Sector
    numbers: Sequence[Fraction] = ()


def given_name(
    chain: Any, magnons: int | None, *, label: Any = None, quantum_numbers: Any = None, configuration: Any = None
) -> Name | None:
    """Return the name that one of these three gives; None if none is given."""
    if not chain.six_vertex:
        if configuration is not None:
            raise InputError(f"--configuration means nothing for the model {chain.model}; select by --state or --roots")
        return None
    if label is not None:
        riggings, what = riggings_of(chain, parse_label(chain, label)), "roots in its label"
    elif quantum_numbers is not None:
        numbers, what = parse_quantum_numbers(chain, quantum_numbers), "quantum numbers"
        if numbers and not chain.is_xxx_ring:
            sector = solvable_sector(chain, sector_of(chain, magnons, len(numbers), what).magnons)
            RealMomenta(chain, len(numbers)).require_possible(numbers)
            return Name((), sector, numbers)
        riggings = checked_riggings(chain, ((1, number) for number in numbers))
    elif configuration is not None:
        riggings, what = parse_configuration(chain, configuration), "roots in its strings"
    else:
        return None
    count = sum(content_of(riggings))
    if magnons is None or chain.su2 or quantum_numbers is not None or chain.sector(magnons).magnons <= count:
        return Name(riggings, sector_of(chain, magnons, count, what))
    if count not in own_root_counts(chain, magnons):
        raise InputError(
            f"with {count} {what}, a state and its descendants have k from {count} to "
            f"{(chain.levels - 1) * chain.sites - count}, not {magnons}"
        )
    return Name(riggings, chain.sector(magnons))


def named_chain(chain: Any, label: Any, quantum_numbers: Any) -> Any:
    """Return the chain in the sector that a label or quantum numbers name, if a sector is part of the chain."""
    if not isinstance(chain, Ring) or (label is None and quantum_numbers is None):
        return chain
    return chain.search_for(label)[0] if label is not None else chain.numbered(quantum_numbers)[0]


def chosen_sector(chain: Chain, magnons: int | None, configuration: Any) -> Sector:
    """Return the sector of these magnons, or of a configuration, or the default one."""
    name = given_name(chain, magnons, configuration=configuration)
    return name.sector if name else chain.sector(magnons)


def _by_name(chain: XXZ, name: Name, digits: int) -> Solution:
    if name.numbers:
        return identified(real_solution(chain, name.numbers, digits))
    magnons, configuration = name.sector.magnons, configuration_of(chain, name.riggings)
    try:
        return Solver(chain, magnons, digits).solve(name.riggings)
    except ConvergenceError:
        if not chain.is_xxx_ring and chain.solution_count(magnons) <= _MOST_SEARCHED:
            momentum = momentum_by_name(chain, magnons, name.riggings)
            for solution in solve_all(chain, magnons, momentum=momentum, digits=digits):
                if solution.configuration == configuration:
                    return solution
        raise


@single_solution()
def nearest_solution(
    chain: Any, numbers: Sequence[Any], digits: int, *, momenta: bool = False, search: bool = True
) -> Solution:
    """Return the physical solution near rough roots u, or off the XXX ring near `momenta`, or say what is there.

    Newton's method finds a regular one. With `search`, a special one is looked up in the list, if that is short.
    """
    if isinstance(chain, Ring):
        return rings.nearest(chain, numbers, digits)
    if chain.is_xxx_ring:
        return identified(refine(chain, numbers, digits))
    if not momenta:
        chain.require_rapidities()
    waves = _waves(chain, numbers, momenta)
    try:
        return identified(refine_waves(chain, waves, digits))
    except ConvergenceError:
        if search and chain.solution_count(len(waves)) <= _MOST_SEARCHED:
            rough, every = rounded_roots(waves), solve_all(chain, len(waves), digits=digits)
            distances = [wave_distance(chain, solution_waves(each), rough) for each in every]
            if min(distances, default=NEARBY) < NEARBY:
                return every[distances.index(min(distances))]
    raise ConvergenceError(NOTHING_NEAR)


def _waves(chain: Any, numbers: Sequence[Any], momenta: bool) -> list[flint.acb]:
    exact = [to_flint(mpmath.mpmathify(x)) for x in numbers]
    with precision(max((x.bits() for x in exact), default=0) * 302 // 1000 + 50):
        # A hair's breadth keeps the roots ±is, and the momenta of those, from the poles.
        hair, wave = flint.arb(10) ** -flint.ctx.dps, Equations.of(chain).couplings.wave
        bounded = [flint.acb(x.real, max(-150, min(150, x.imag))) for x in exact]
        return [(flint.acb(0, 1) * p).exp().mid() for p in bounded] if momenta else [wave(u + hair) for u in exact]


def _labelled(chain: Any, given: GivenRoots, digits: int) -> Solution | None:
    """Return the solution of the label in a file, if it has these roots. Special ones may share their roots."""
    with suppress(InputError, ConvergenceError):
        if given.label and not chain.is_xxx_ring and (name := given_name(chain, len(given.roots), label=given.label)):
            found, waves = (
                _by_name(chain, name, digits),
                _waves(chain, given.momenta or given.roots, bool(given.momenta)),
            )
            return found if wave_distance(chain, solution_waves(found), rounded_roots(waves)) < 1e-6 else None
    return None


def _nearest(given: GivenRoots, digits: int) -> Solution:
    if isinstance(given.chain, Ring):
        return rings.nearest(given.chain, given.roots, digits)
    momenta = None if given.chain.is_xxx_ring else given.momenta
    return nearest_solution(given.chain, momenta or given.roots, digits, momenta=bool(momenta))


def _refined(given: GivenRoots, digits: int) -> Solution:
    if not isinstance(given.chain, Ring) and (found := _labelled(given.chain, given, digits)):
        return found
    hint = given.hint()
    try:
        solution = _nearest(given, digits)
    except ConvergenceError as error:
        raise ConvergenceError(f"{error}; {hint}" if hint else str(error)) from None
    if hint:
        notice(hint)
    return solution


def _by_place(chain: XXZ, magnons: int | None, state: int, momentum: int | None, options: dict[str, Any]) -> Solution:
    sector = solvable_sector(chain, magnons)
    solvable(sector, options["digits"])
    most = chain.solution_count(magnons) - 1 if state else 0  # counting them takes a while on a long chain
    state = whole_number(f"the state, in the sector {sector},", state, 0, most)
    with list_of(state + 1):
        found = solve_all(chain, magnons, lowest=state + 1, momentum=momentum, **options)
    if not found.complete:
        raise ConvergenceError(f"{found.shortfall}, so the order is unknown")
    if len(found) <= state:
        raise InputError(
            f"the sector {sector} has {len(found)} solutions of momentum {found.momentum}, not {state + 1}"
        )
    return dataclasses.replace(found[state], certified=found.certified)


@stage("solving the Bethe equations")
@single_solution()
def solve(
    chain: Any,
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
    names = {"configuration": configuration, "label": label, "quantum_numbers": quantum_numbers}
    selectors = {
        "momentum" if state is None else "state": momentum if state is None else state,
        **names,
        "roots": roots,
    }
    given = [name.replace("_", " ") for name, value in selectors.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"select a solution in one way only, not by {' and '.join(given)}")
    chain, magnons = in_sector(chain, magnons, content)
    magnons = None if magnons is None else as_chain(chain).sector(magnons).magnons
    check_convention(convention, roots is not None)
    check_workers(workers, None)
    checkpoint = None if checkpoint is None else as_path(checkpoint)
    if isinstance(chain, Ring) and (label is not None or quantum_numbers is not None):
        own = named_chain(chain, label, quantum_numbers)
        if content is not None and own != chain:
            raise InputError(f"that names a solution of the sector {own.sector()}, not {chain.sector()}")
        if label is not None:
            return rings.by_label(chain, label, solvable(own.sector(), digits))
        numbers, digits = chain.numbered(quantum_numbers)[1], solvable(own.sector(), digits)
        return rings.real_solution(own, own.real_roots(numbers), numbers, digits)
    if name := given_name(as_chain(chain), magnons, **names):
        return _by_name(chain, name, solvable(name.sector, digits))
    if roots is not None:
        rough = read_roots(chain, roots, convention, magnons)
        sector = solvable_sector(chain, sector_of(chain, magnons, len(rough.roots)).magnons)
        return _refined(rough, solvable(sector, digits))
    options = {"digits": digits, "limit": limit, "checkpoint": checkpoint, "workers": workers}
    return _by_place(chain, magnons, 0 if state is None else state, momentum, options)
