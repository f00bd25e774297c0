"""What a search for all solutions of a sector found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import document
from bethevqe.io.results import Json, ListResult, Row
from bethevqe.models.base import Chain, chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.variational.result import VQEResult

# The fields that go into JSON as they are, in the file's order.
_COUNTS = ("expected", "singular", "unreachable", "starts", "evaluations", "seconds", "seed")
_PROVENANCE = ("simulated_by", "optimized_by", "noise_model")
_NOT_IN_OLDER_FILES = ("unreachable", *_PROVENANCE)


@dataclass(frozen=True, eq=False, repr=False)
class SearchResult(ListResult):
    """The distinct solutions that random starts reached, as `vqe_all` returns them.

    Its table has a row for each of them, with the columns of a `VQEResult`.

    Attributes:
        sector: The sector (n, k, s) that was searched.
        found: For each solution, the first run that reached it; by energy. `complete` says whether these are all.
        expected: The number of solutions that the sector holds.
        singular: How many of those are singular, from the solver once the search is over; None for a long list.
        starts: The runs that were made.
        evaluations: The evaluations of the variance, over all runs.
        seconds: The time in the optimiser.
        seed: The seed that repeats the search.
        chain: The chain; by default the XXX ring.
        unreachable: How many solutions the ansatz is known not to reach; by default the singular ones.
        simulated_by: What ran the circuits, in words.
        optimized_by: What chose the steps, in words.
        noise_model: What noise acted on which gates, in words; None without noise.

    Example:
        >>> import bethevqe as bv
        >>> search = bv.vqe_all(bv.XXX(3), magnons=1, seed=1)
        >>> len(search.found), search.expected, search.complete
        (2, 2, True)
    """

    file_kind = "search"

    sector: Sector
    found: tuple[VQEResult, ...]
    expected: int
    singular: int | None
    starts: int
    evaluations: int
    seconds: float
    seed: int
    chain: Chain = None  # type: ignore[assignment]
    unreachable: int | None = None
    simulated_by: str | None = None
    optimized_by: str | None = None
    noise_model: str | None = None

    def __post_init__(self) -> None:
        if self.chain is None:
            object.__setattr__(self, "chain", chain_of({"sites": self.sector.sites, "spin": self.sector.spin}))
        if self.unreachable is None:
            object.__setattr__(self, "unreachable", self.singular or 0)

    @property
    def complete(self) -> bool:
        """Whether every solution within reach is known to have been found."""
        return len(self.found) + (self.unreachable or 0) == self.expected

    @property
    def title(self) -> str:
        """The Hamiltonian in words, and how many of its solutions were found."""
        return f"{self.chain.title}: the VQE found {len(self.found)} of {self.expected} solutions"

    def __repr__(self) -> str:
        return f"SearchResult({self.sector}, {len(self.found)} of {self.expected} solutions from {self.starts} starts)"

    def to_dict(self) -> Json:
        """Return the JSON object that `vqe --all` prints."""
        fields = chain_fields(self.chain, self.sector)
        for name in (*_COUNTS, *_PROVENANCE):
            fields[name] = getattr(self, name)
        fields["found"] = len(self.found)
        fields["complete"] = self.complete
        fields["solutions"] = [result.to_dict() for result in self.found]
        return document(self.file_kind, fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Rebuild a stored search, as it was written."""
        chain = chain_of(data)
        found = tuple(VQEResult.from_dict(entry) for entry in data["solutions"])
        stored = {**dict.fromkeys(_NOT_IN_OLDER_FILES), **data}
        fields = {name: stored[name] for name in (*_COUNTS, *_PROVENANCE)}
        return cls(chain.sector(data["magnons"]), found, chain=chain, **fields)

    def _rows(self) -> list[Row]:
        return [row for result in self.found for row in result._rows()]
