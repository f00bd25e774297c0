"""The columns of a study's summary that describe a list of solutions or of levels."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bethevqe.io.results import Json, Row

_MOST_ENERGIES = 20  # that get a column each. The run's own file has all


def energy_columns(entries: Sequence["Json"], of_lowest: Sequence[str]) -> "Row":
    """Return the fields `of_lowest` of the first entry, then `energy`, `gap`, `energy_1`, `energy_2` and so on."""
    energies = [float(entry["energy"]) for entry in entries]
    lowest = entries[0] if entries else {}

    row = {name: lowest.get(name) for name in of_lowest}
    row["energy"] = min(energies, default=None)
    row["gap"] = energies[1] - energies[0] if len(energies) > 1 else None
    for place in range(1, min(len(energies), _MOST_ENERGIES)):
        row[f"energy_{place}"] = energies[place]
    return row
