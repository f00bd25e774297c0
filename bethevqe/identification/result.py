"""The result of `identify`, with its file and its table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bethevqe.hilbert.contents import sector_in
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import MODELS_FORMAT, document
from bethevqe.io.results import Json, Result, Row
from bethevqe.models.base import Chain, chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.solver.solution import Solution, fields_with_sector, solution_from_fields

_STORED_AS_THEY_ARE = ("verdict", "energy", "variance", "lower", "fidelity")


@dataclass(frozen=True, repr=False)
class Identification(Result):
    """What `identify` found out about a state.

    If `basis_changes` is not empty, all other attributes describe the state after those changes.

    Attributes:
        chain: The chain with whose solutions the state was compared.
        sector: The sector that holds most of the state.
        verdict: What the state is, in words, such as "a Bethe state" or "no eigenstate".
        energy: The state's <H>.
        variance: Its <H^2> - <H>^2.
        solution: The solution whose state or descendant it is. None if there is none; `verdict` then says why.
        lower: How many times S^- takes the solution's state to `sector`.
        fidelity: The state's weight in the multiplet of the best solution. None if no overlap was taken, as where
            the solution's state is too large to build.
        components: Where no one solution fits, those near the state's energy that hold a part of it, each with its
            weight.
        basis_changes: The names of the changes of basis that made it an eigenstate, such as Marshall's sign.
        sectors: The sectors in which it lies, each with its weight.

    Example:
        A Dicke state is a descendant of the all-up state, which has no roots.

        >>> import bethevqe as bv
        >>> found = bv.identify(bv.XXX(4), bv.dicke_state(4, magnons=2))
        >>> found.verdict, found.solution.roots, found.lower
        ('a Bethe state', (), 2)
    """

    file_kind = "identify"

    chain: Chain
    sector: Sector
    verdict: str
    energy: float | None = None
    variance: float | None = None
    solution: Solution | None = None
    lower: int = 0
    fidelity: float | None = None
    components: tuple[tuple[Solution, float], ...] = ()
    basis_changes: tuple[str, ...] = ()
    sectors: tuple[tuple[Sector, float], ...] = ()

    def __repr__(self) -> str:
        return f"Identification({self.verdict}: {self.solution}, lower={self.lower}, fidelity={self.fidelity})"

    def to_dict(self) -> Json:
        """Return the JSON object that `identify` prints."""
        fields = chain_fields(self.chain, self.sector) | {"format": MODELS_FORMAT}
        fields |= {name: getattr(self, name) for name in _STORED_AS_THEY_ARE}
        fields["basis_changes"] = list(self.basis_changes)
        fields["sectors"] = [{"weight": weight, **sector.fields()} for sector, weight in self.sectors]
        fields["solution"] = None if self.solution is None else fields_with_sector(self.solution)
        fields["components"] = [
            {"weight": weight, "solution": fields_with_sector(solution)} for solution, weight in self.components
        ]
        return document(self.file_kind, fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Identification":
        """Rebuild an identification from the object that `to_dict` gave."""

        def solution(entry: Mapping[str, Any]) -> Solution:
            return solution_from_fields(chain_of({**data, **entry}), entry)  # for SU(N), in the solution's own sector

        return cls(
            chain=chain_of(data),
            sector=sector_in(data),
            solution=None if data["solution"] is None else solution(data["solution"]),
            components=tuple((solution(entry["solution"]), entry["weight"]) for entry in data["components"]),
            basis_changes=tuple(data.get("basis_changes", ())),
            sectors=tuple((sector_in(entry), entry["weight"]) for entry in data.get("sectors", ())),
            **{name: data[name] for name in _STORED_AS_THEY_ARE},
        )

    def _rows(self) -> list[Row]:
        """Return a row for the solution, or for each component. A state that has neither gets one with its verdict."""
        state: Row = {"verdict": self.verdict, "energy": self.energy, "variance": self.variance, "lower": self.lower}
        if self.solution is not None:
            return [state | _solution_columns(self.solution, self.fidelity)]
        return [state | _solution_columns(solution, weight) for solution, weight in self.components] or [state]


def _solution_columns(solution: Solution, weight: float | None) -> Row:
    return {
        "weight": weight,
        "solution_energy": solution.float_energy,
        "magnons": solution.sector.magnons,
        "momentum": solution.momentum,
        "label": solution.label,
        "roots": solution.to_numpy(),
    }
