"""The tables of `solve`: one solution with all its digits, or a list."""

import re

import mpmath

from bethevqe.cli.printing import (
    Columns,
    heisenberg_text,
    label_text,
    print_columns,
    print_facts,
    print_heading,
    short_roots_text,
)
from bethevqe.commands.solve import SolveCommand
from bethevqe.models.base import chain_fields
from bethevqe.models.capabilities import Capability
from bethevqe.solver.configuration import format_configuration
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum

_MOMENTUM_DIGITS = 12  # in the table; the JSON has all


def print_result(command: SolveCommand, found: Solution | Spectrum) -> None:
    """Print a solution, or a list."""
    if isinstance(found, Solution):
        print_solution(found, command.moved(found))
    else:
        _print_list(found)


def print_solution(solution: Solution, moved: float | None = None) -> None:
    """Print a solution's roots, and all that is known of it. `moved` is how far they are from the user's roots."""
    print_heading("Solution", chain_fields(solution.chain, solution.sector))
    print_columns(_root_columns(solution))
    print()
    print_facts(
        {
            "energy": mpmath.nstr(solution.energy, solution.digits),
            "Heisenberg energy": _precise_heisenberg_text(solution),
            "momentum": _momentum_text(solution),
            "residual": f"{solution.residual:.1e}",
            "moved": None if moved is None else f"the given roots by up to {moved:.2g}",
            "kind": solution.kind,
            "configuration": _configuration_text(solution),
            "quantum numbers": _quantum_numbers_text(solution),
            "label": label_text(solution),
            "order": None if solution.certified is None else _order_text(solution.certified),
            "route": solution.route,
        }
    )


def _signed(value: mpmath.mpf, digits: int) -> str:
    """Write a number with a space in the place of a missing sign."""
    text = mpmath.nstr(value, digits)
    return text if text[0] in "+-" else f" {text}"


def _root_columns(solution: Solution) -> Columns:
    is_nested = len(set(solution.root_levels)) > 1
    columns: Columns = {"j": range(1, len(solution.roots) + 1)}
    if is_nested:
        columns["level"] = solution.root_levels
    columns[" Re u"] = [_signed(u.real, solution.digits) for u in solution.roots]
    columns[" Im u"] = [_signed(u.imag, solution.digits) for u in solution.roots]
    if not is_nested:  # there the momenta belong to the first level alone
        digits = min(solution.digits, _MOMENTUM_DIGITS)
        momenta = solution.momenta
        columns[" Re p"] = [_signed(p.real, digits) for p in momenta]
        columns[" Im p"] = [_signed(p.imag, digits) for p in momenta]
    return columns


def _precise_heisenberg_text(solution: Solution) -> str | None:
    energy = solution.heisenberg_energy
    if energy is None:
        return None
    meaning = "of sum S.S" if solution.chain.in_u else "of the usual XXZ Hamiltonian, with no constant"
    return f"{mpmath.nstr(energy, solution.digits)} ({meaning})"


def _momentum_text(solution: Solution) -> str | None:
    chain = solution.chain
    if chain.has_ends:
        return None
    unit = f"in units of 2 pi / {chain.sites}"
    if chain.twist_phase(len(solution.roots)):
        unit += " beyond the twist's share"
    return f"{solution.momentum} ({unit})"


def _configuration_text(solution: Solution) -> str | None:
    if not solution.chain.has(Capability.STRINGS):
        return None
    if solution.configuration is None:
        return "not identified"
    return format_configuration(solution.configuration)


def _quantum_numbers_text(solution: Solution) -> str | None:
    """Write the quantum numbers of real roots, level by level."""
    chain = solution.chain
    are_in_configuration = chain.has(Capability.STRINGS) and chain.su2 and not chain.has_ends
    if are_in_configuration or not solution.quantum_numbers:
        return None
    by_level = format_configuration(zip(solution.root_levels, solution.quantum_numbers, strict=True))
    return re.sub(r"\d: ", "", by_level)


def _order_text(certified: bool) -> str:
    return "certified" if certified else "by a search among quantum numbers, not certified"


def _print_list(spectrum: Spectrum) -> None:
    chain = spectrum.chain
    print(f"{chain.title}\n")
    print_columns(
        {
            "state": range(len(spectrum)),
            "label": map(label_text, spectrum),
            "energy": [f"{solution.energy:.12f}" for solution in spectrum],
            "Heisenberg": [heisenberg_text(chain, solution.float_energy) for solution in spectrum],
            "q": [solution.momentum for solution in spectrum],
            "residual": [f"{solution.residual:.0e}" for solution in spectrum],
            "kind": [solution.kind for solution in spectrum],
            "configuration": map(_configuration_text, spectrum),
            "roots": map(short_roots_text, spectrum),
        }
    )
    if not spectrum.complete:
        verdict = "INCOMPLETE"
    elif spectrum.lowest:
        verdict = _order_text(spectrum.certified)
    else:
        verdict = "complete"
    print(f"\n{spectrum.description}: {verdict}")
