"""What `levels` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.io.files import MODELS_FORMAT, document
from bethevqe.io.results import Json, ListResult, Row
from bethevqe.models.base import Chain, chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.solver.solution import Solution, fields_with_sector, solution_from_fields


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

    def row(self) -> Row:
        """Return its numbers by their names."""
        return {name: getattr(self, name) for name in ("energy", "sz", "total_spin", "momentum", "degeneracy")}


@dataclass(frozen=True, repr=False)
class Levels(Sequence[Level], ListResult):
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

    file_kind = "levels"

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

    def _rows(self) -> list[Row]:
        return [
            level.row() | {"magnons": len(level.solution.roots), "label": level.solution.label or None}
            for level in self
        ]

    def to_dict(self) -> Json:
        """Return the JSON object that `levels` prints."""
        fields = {
            "format": MODELS_FORMAT,
            "magnons": None,  # each level's solution has its own
            "zeeman": self.zeeman,
            "certified": self.certified,
            "complete": self.complete,
            "shortfall": list(self.shortfall),
            "skipped": self.skipped,
            "levels": [level.row() | {"solution": fields_with_sector(level.solution)} for level in self],
        }
        return document(self.file_kind, chain_fields(self.chain, self.chain.sector()) | fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Levels":
        """Rebuild the levels from the object that `to_dict` gave."""
        found = []
        for entry in data["levels"]:
            chain = chain_of({**data, **entry["solution"]})  # which for SU(N) stands in the solution's sector
            solution = solution_from_fields(chain, entry["solution"])
            found.append(Level(entry["energy"], entry["sz"], entry["total_spin"], entry["degeneracy"], solution))
        return cls(
            chain=chain_of(data),
            levels=tuple(found),
            zeeman=data["zeeman"],
            certified=data["certified"],
            shortfall=tuple(data["shortfall"]),
            skipped=data.get("skipped"),
        )
