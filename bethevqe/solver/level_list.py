"""What `levels` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.io.files import NEWEST_FORMAT, csv_text, document, save_json_or_csv
from bethevqe.io.frames import Tabular
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.solver.solution import Solution
from bethevqe.solver.storage import fields_with_sector, solution_from_fields


@dataclass(frozen=True)
class Level:
    """An eigenvalue of H - zeeman S^z. It stands for `degeneracy` states, of which `sz` is the largest S^z."""

    energy: float
    sz: float
    total_spin: float | None
    degeneracy: int
    solution: Solution

    @property
    def momentum(self) -> int | None:
        """The solution's momentum q, in units of 2 pi / n."""
        return self.solution.momentum

    def row(self) -> dict[str, Any]:
        """Return its numbers by their names."""
        return {name: getattr(self, name) for name in ("energy", "sz", "total_spin", "momentum", "degeneracy")}


@dataclass(frozen=True, repr=False)
class Levels(Sequence[Level], Tabular):
    """The lowest levels of H - zeeman S^z over all sectors, as `levels` returns them: a sequence sorted by energy.

    Each level has an `energy`, a `momentum` and a `solution`. It stands for `degeneracy` states, of which `sz` is the
    largest S^z. Its `total_spin` is None where that is not conserved.

    Attributes:
        chain: The chain.
        levels: The levels that were found.
        zeeman: The uniform field.
        certified: Whether every sector was solved, and its order proved.
        shortfall: For what was out of reach, the reasons in words.
        skipped: How many sectors the search never tried. That they hold no lower level is assumed, not proved.
            It is None for a file that does not say.
        complete: Whether every sector that was tried has been solved. It says nothing of the `skipped` ones.
        energies: The levels' energies, as an array.

    Example:
        The ground state of four spins 1/2 is a singlet, and the next level is a triplet.

        >>> import bethevqe as bv
        >>> found = bv.levels(bv.XXX(4), lowest=2)
        >>> [(round(level.energy, 6), level.degeneracy) for level in found]
        [(-6.0, 1), (-4.0, 3)]
    """

    chain: Chain
    levels: tuple[Level, ...]
    zeeman: float
    certified: bool
    shortfall: tuple[str, ...] = ()
    skipped: int | None = None

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, index: Any) -> Any:
        return self.levels[index]

    def __repr__(self) -> str:
        return f"Levels({self.chain}, the {len(self)} lowest, certified={self.certified}, complete={self.complete})"

    @property
    def complete(self) -> bool:
        """Whether every sector that was tried has been solved. It says nothing of the `skipped` ones."""
        return not self.shortfall

    @property
    def energies(self) -> np.ndarray:
        """The levels' energies."""
        return np.array([level.energy for level in self])

    @property
    def title(self) -> str:
        """The Hamiltonian in words."""
        return self.chain.title + (f", uniform field {self.zeeman:.6g}" if self.zeeman else "")

    def _rows(self) -> list[dict[str, Any]]:
        return [
            level.row() | {"magnons": len(level.solution.roots), "label": level.solution.label or None}
            for level in self
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `levels` prints."""
        entries = [level.row() | {"solution": fields_with_sector(level.solution)} for level in self]
        header = chain_fields(self.chain, self.chain.sector()) | {"format": NEWEST_FORMAT, "magnons": None}
        verdict: dict[str, Any] = {
            "certified": self.certified,
            "complete": self.complete,
            "shortfall": list(self.shortfall),
        }
        verdict["skipped"] = self.skipped
        return document("levels", header | {"zeeman": self.zeeman, **verdict, "levels": entries})

    def to_csv(self) -> str:
        """Return a table with a row for each level."""
        rows = self._rows()
        cells = (["" if value is None else value for value in row.values()] for row in rows)
        return csv_text(list(rows[0]), cells, NEWEST_FORMAT)

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back, or a CSV table if the name ends in .csv."""
        save_json_or_csv(self, path)


def levels_from_dict(data: dict[str, Any]) -> Levels:
    """Undo `Levels.to_dict`."""

    def level(entry: dict[str, Any]) -> Level:
        solution = solution_from_fields(chain_of(data | entry["solution"]), entry["solution"])
        return Level(entry["energy"], entry["sz"], entry["total_spin"], entry["degeneracy"], solution)

    found = tuple(map(level, data["levels"]))
    return Levels(
        chain_of(data), found, data["zeeman"], data["certified"], tuple(data["shortfall"]), data.get("skipped")
    )
