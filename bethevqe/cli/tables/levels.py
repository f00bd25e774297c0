"""The table of `levels`."""

from fractions import Fraction

from bethevqe.cli.printing import Columns, Facts, label_text, print_columns
from bethevqe.commands.levels import LevelsCommand
from bethevqe.solver.level_list import Level, Levels

_ROUNDING = 1e-13  # added to a difference of energies, so that one of equal levels is not printed as -0


def print_result(command: LevelsCommand, found: Levels) -> None:
    """Print a row for each level, and how sure it is that none is missing."""
    rows = [_row(found, level) for level in found]
    columns: Columns = {"level": range(len(rows))}
    for head in rows[0]:
        columns[head] = [row[head] for row in rows]
    print(f"{found.title}\n")
    print_columns(columns)

    if found.certified:
        verdict = "certified"
    elif found.complete:
        verdict = "by a search, not certified"
    else:
        verdict = "INCOMPLETE"
    print(f"\nthe {len(found)} lowest levels over all sectors: {verdict}")
    if found.skipped:
        print(f"sectors not solved, and assumed to lie higher: {found.skipped}")


def _row(found: Levels, level: Level) -> Facts:
    solution = level.solution
    heisenberg = solution.heisenberg_energy
    content = solution.sector.fields().get("content")
    return {
        "energy": f"{level.energy:.10f}",
        "above the lowest": f"{level.energy - found[0].energy + _ROUNDING:.10f}",
        "Heisenberg": None if heisenberg is None else f"{float(heisenberg) - found.zeeman * level.sz / 2:.10f}",
        "S": None if level.total_spin is None else Fraction(level.total_spin),
        "S^z": None if content else Fraction(level.sz),
        "content": ",".join(map(str, content)) if content else None,
        "q": level.momentum,
        "degeneracy": level.degeneracy,
        "k": None if content else len(solution.roots),
        "label": label_text(solution) or None,
    }
