"""Results that are sequences of solutions."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import document
from bethevqe.io.results import Json, ListResult, Row
from bethevqe.models.base import Chain, chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.solver.root_table import solutions_csv
from bethevqe.solver.solution import Solution, solution_fields, solution_from_fields, solution_row


class Solutions(Sequence[Solution], ListResult):
    """A result that is the sequence of its `solutions`."""

    solutions: tuple[Solution, ...]

    @property
    def energies(self) -> np.ndarray:
        """The solutions' energies, as doubles."""
        return np.array([solution.float_energy for solution in self])

    def to_csv(self) -> str:
        """Return a CSV table with a row for each root, in all its digits."""
        return solutions_csv(self.to_dict())

    def _rows(self) -> list[Row]:
        return [solution_row(solution) for solution in self]

    def __len__(self) -> int:
        return len(self.solutions)

    def __iter__(self) -> Iterator[Solution]:
        return iter(self.solutions)

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Solution]: ...
    def __getitem__(self, index: int | slice) -> Solution | Sequence[Solution]:
        return self.solutions[index]


@dataclass(frozen=True, repr=False)
class Spectrum(Solutions):
    """The solutions of a sector, as `solve_all` returns them: a sequence sorted by energy, and then by momentum.

    Attributes:
        sector: The sector (n, k, s).
        solutions: The solutions that were found.
        expected: How many were asked for. For a whole sector it is `chain.solution_count(magnons)`.
        missing: The labels for which no solution was found.
        lowest: How many of the lowest solutions were asked for, or None for all.
        momentum: The one momentum q that was asked for, or None for all.
        certified: Whether it is proved that no other solution lies below or between these.
        chain: The chain whose equations they solve.
        from_eigenvectors: How many were found from eigenvectors of H, because no label's path reached them.
        complete: Whether all that were asked for are here. Check it, since a missing solution raises no error.
        energies: The solutions' energies, as an array of doubles.
        momenta: Their momenta q, as an array.

    Example:
        >>> import bethevqe as bv
        >>> singlets = bv.solve_all(bv.XXX(4))
        >>> singlets.complete
        True
        >>> singlets.energies.tolist(), singlets.momenta.tolist()
        ([-6.0, -2.0], [0, 2])
    """

    file_kind = "spectrum"

    sector: Sector
    solutions: tuple[Solution, ...]
    expected: int
    missing: tuple[str, ...] = ()
    lowest: int | None = None
    momentum: int | None = None
    certified: bool = False
    chain: Chain = None  # type: ignore[assignment]  # None stands for the default model, as in the first release
    from_eigenvectors: int = dataclasses.field(default=0, compare=False)

    def __post_init__(self) -> None:
        if self.chain is None:
            object.__setattr__(self, "chain", chain_of({"sites": self.sector.sites, "spin": self.sector.spin}))

    @property
    def complete(self) -> bool:
        """Whether all that were asked for are here: for a whole sector, `chain.solution_count`."""
        return len(self.solutions) == self.expected and not self.missing

    @property
    def shortfall(self) -> str:
        """What an incomplete list lacks, in words."""
        if self.missing:
            return f"the paths of {', '.join(self.missing)} were lost"
        return f"{self.expected - len(self)} of the levels got no solution"

    @property
    def description(self) -> str:
        """What the list holds, in words."""
        counted = f"the {len(self)} lowest" if self.lowest else f"{len(self)} of {self.expected}"
        momentum = "" if self.momentum is None else f" of momentum {self.momentum}"
        return f"{counted} solutions{momentum} in {self.sector.description}"

    @property
    def title(self) -> str:
        """The Hamiltonian in words, and what the list holds."""
        return f"{self.chain.title}: {self.description}"

    @property
    def momenta(self) -> np.ndarray:
        """The solutions' total momenta q, in units of 2 pi / n; NaN on an open chain."""
        return np.array([solution.momentum for solution in self], dtype=float if self.chain.has_ends else int)

    def __repr__(self) -> str:
        return f"Spectrum({self.sector}, {len(self)} of {self.expected} solutions, complete={self.complete})"

    def to_dict(self) -> Json:
        """Return the JSON object that `solve --all` prints."""
        fields = {
            "expected": self.expected,
            "complete": self.complete,
            "lowest": self.lowest,
            "momentum": self.momentum,
            "certified": self.certified,
            "missing": list(self.missing),
            "solutions": [solution_fields(solution) for solution in self],
        }
        return document(self.file_kind, chain_fields(self.chain, self.sector) | fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Spectrum":
        """Rebuild a list from the object that `to_dict` gave."""
        chain = chain_of(data)
        # The oldest files have no field `certified`. There, only a whole list is a proof of the order.
        is_whole_list = data["complete"] and not data.get("lowest")
        return cls(
            sector=chain.sector(data["magnons"]),
            solutions=tuple(solution_from_fields(chain, entry) for entry in data["solutions"]),
            expected=data["expected"],
            missing=tuple(data["missing"]),
            lowest=data.get("lowest"),
            momentum=data.get("momentum"),
            certified=data.get("certified", is_whole_list),
            chain=chain,
        )
