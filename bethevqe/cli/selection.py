"""The selectors that `solve`, `state bethe` and `energy` share."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bethevqe.chain.model import XXX
from bethevqe.chain.sector import Sector
from bethevqe.errors import InputError
from bethevqe.io.files import check_target, read_document
from bethevqe.io.roots import exact_roots
from bethevqe.solver.labels import parse_label
from bethevqe.solver.real_roots import parse_quantum_numbers
from bethevqe.solver.select import sector_of, solve
from bethevqe.solver.solution import Solution, Spectrum
from bethevqe.solver.spectrum import solve_all

_SHORTEST_KEPT = 50  # solutions; a shorter list takes a second or two


@dataclass(frozen=True)
class Selection:
    """What the user asked for."""

    chain: XXX
    magnons: int | None
    every: bool
    state: int | None
    label: str | None
    quantum_numbers: str | None
    roots: str | None
    digits: int
    limit: int

    @functools.cached_property
    def sector(self) -> Sector:
        """The sector of the selection, found without solving anything."""
        chosen = {"--all": self.every or None, "--state": self.state, "--label": self.label, "--roots": self.roots}
        given = [
            name for name, value in (chosen | {"--quantum-numbers": self.quantum_numbers}).items() if value is not None
        ]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each select solutions; give only one of them")
        chain = self.chain
        if self.label is not None:
            return sector_of(chain, self.magnons, sum(parse_label(chain, self.label)), "roots in its label")
        if self.quantum_numbers is not None:
            return sector_of(
                chain, self.magnons, len(parse_quantum_numbers(chain, self.quantum_numbers)), "quantum numbers"
            )
        sector = chain.sector(self.magnons)
        return sector if self.roots is None else sector_of(chain, sector.magnons, len(exact_roots(self.roots)))

    def default_checkpoint(self) -> Path | None:
        """Return this list's file in the user's cache, if the list is worth keeping and that can be written."""
        sector = self.sector
        if not (self.every or self.state) or self.chain.solution_count(sector.magnons) < _SHORTEST_KEPT:
            return None
        cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        path = cache / "bethevqe" / f"solutions-n{sector.sites}-k{sector.magnons}-d{sector.levels}-{self.digits}.json"
        try:
            check_target(path)
        except (InputError, OSError):
            return None
        try:
            read_document(path, "spectrum")
        except InputError:  # absent, or damaged: it is only a cache
            path.unlink(missing_ok=True)
        return path

    def run(
        self, checkpoint: Path | None, workers: int | None = None, scheduler: str | None = None
    ) -> Solution | Spectrum:
        """Solve for the selection."""
        magnons = self.sector.magnons
        if self.every:
            options = {"workers": workers, "scheduler": scheduler, "checkpoint": checkpoint}
            return solve_all(self.chain, magnons, digits=self.digits, limit=self.limit, **options)  # type: ignore[arg-type]
        selectors = {name: getattr(self, name) for name in ("state", "label", "quantum_numbers", "roots")}
        return solve(self.chain, magnons, digits=self.digits, limit=self.limit, checkpoint=checkpoint, **selectors)

    def solutions(self) -> tuple[list[Any], dict[str, int | bool]]:
        """Return the selected solutions, and for --all the fields that say whether they are complete."""
        found = self.run(self.default_checkpoint())
        if isinstance(found, Solution):
            return [found], {}
        return list(found), {"expected": found.expected, "complete": found.complete}
