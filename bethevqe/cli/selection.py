"""The selectors that the commands share."""

import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bethevqe.errors import InputError, notice
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import cache_path, read_document
from bethevqe.models.base import sector_of
from bethevqe.models.registry import chain_of
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.conventions import GivenRoots, check_convention, read_roots
from bethevqe.solver.hints import convention_hint
from bethevqe.solver.low_spectrum import descendants_note, note_unless_ground_state
from bethevqe.solver.select import given_name, named_chain, solve
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.spectrum import solve_all

_SHORTEST_KEPT = 50  # solutions; a shorter list takes no time worth saving
_NAMES = ("configuration", "label", "quantum_numbers")


def _usable_cache_file(name: str) -> Path | None:
    """Return a list's place in the cache, cleared of a damaged file; None if it cannot be written."""
    path = cache_path(name)
    if path is None:
        return None
    try:
        read_document(path, "spectrum")
    except InputError:  # absent, or damaged: it is only a cache
        try:
            path.unlink(missing_ok=True)
        except OSError:
            return None
    return path


@dataclass(frozen=True, kw_only=True)
class Selection:
    """What the user asked for. The fields are the options of `options.selectors`."""

    sites: int | None
    spin: str | None
    magnons: int | None
    model: dict[str, Any]
    every: bool
    lowest: int | None
    momentum: int | None
    state: int | None
    configuration: str | None
    label: str | None
    quantum_numbers: str | None
    roots: str | None
    convention: str | None
    digits: int
    limit: int
    workers: int | None

    def __post_init__(self) -> None:
        chosen = {"all": self.every or None} | self._values("lowest", "state", *_NAMES, "roots")
        given = [f"--{name.replace('_', '-')}" for name, value in chosen.items() if value is not None]
        if self.momentum is not None and not {"--all", "--lowest", "--state"}.issuperset(given):
            given.append("--momentum")
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each select solutions; give only one of them")
        check_convention(self.convention, self.roots is not None)
        check_workers(self.workers, None)

    def _values(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    @property
    def many(self) -> bool:
        """Whether the result is a list."""
        return self.every or self.lowest is not None

    @functools.cached_property
    def chain(self) -> XXZ:
        """The model."""
        chain = chain_of(self._values("sites", "spin") | self.model)
        return chain if self.model["content"] else named_chain(chain, self.label, self.quantum_numbers)

    @functools.cached_property
    def given(self) -> GivenRoots | None:
        """The roots of --roots, read once."""
        if self.roots is None:
            return None
        return read_roots(self.chain, self.roots, self.convention, self.chain.sector(self.magnons).magnons)

    def as_given(self) -> GivenRoots:
        """Return the roots for use without refinement, with a note if they seem to be in another convention."""
        if self.given is None:
            raise InputError("--as-given needs --roots")
        if hint := convention_hint(self.given):
            notice(hint)
        return self.given

    def given_fields(self) -> dict[str, Any]:
        """Return the JSON field that shows which roots were read."""
        roots = None if self.given is None else rounded_roots(self.given.roots)
        return {"given_roots": None if roots is None else np.nan_to_num(roots).view(float).reshape(-1, 2).tolist()}

    @functools.cached_property
    def sector(self) -> Sector:
        """The sector of the selection, found without solving anything."""
        if strings := given_name(self.chain, self.magnons, **self._values(*_NAMES)):
            return strings[1]
        sector = self.chain.sector(self.magnons)
        return sector if self.given is None else sector_of(self.chain, sector.magnons, len(self.given.roots))

    def default_checkpoint(self) -> Path | None:
        """Return this list's file in the user's cache, if the list is worth keeping and that can be written."""
        sector = self.sector
        if not (self.many or self.state) or self.chain.solution_count(sector.magnons) < _SHORTEST_KEPT:
            return None
        model = (
            ""
            if self.chain.is_xxx_ring
            else "-" + hashlib.sha256(str(self.chain.couplings()).encode()).hexdigest()[:12]
        )
        name = f"solutions-n{sector.sites}-k{sector.magnons}-d{sector.levels}-{self.digits}{model}.json"
        path = _usable_cache_file(name)
        if path is None:
            notice("the cache cannot be written, so an interrupted list would start afresh; see --checkpoint")
        return path

    def run(self, checkpoint: Path | None, scheduler: str | None = None) -> Solution | Spectrum:
        """Solve for the selection."""
        options: dict[str, Any] = self._values("momentum", "digits", "limit", "workers") | {"checkpoint": checkpoint}
        if self.many:
            return solve_all(self.chain, self.sector.magnons, lowest=self.lowest, scheduler=scheduler, **options)
        return solve(
            self.chain,
            self.sector.magnons,
            roots=self.given,
            content=self.model["content"],
            **self._values("state", *_NAMES),
            **options,
        )

    def put_in_context(self, found: Solution | Spectrum) -> None:
        """Say so if the default solution is not the chain's ground state, or if a list skips descendants."""
        chosen = self._values("magnons", "momentum", "state", "roots", *_NAMES) | {"content": self.model["content"]}
        if isinstance(found, Spectrum) and self.lowest and self.momentum is None and (note := descendants_note(found)):
            notice(note)
        lowest = found if isinstance(found, Solution) else next(iter(found), None)
        if lowest and not self.every and all(value is None for value in chosen.values()):
            note_unless_ground_state(lowest.chain, lowest.float_energy)

    def solutions(self) -> tuple[list[Any], dict[str, Any]]:
        """Return the selected solutions, and for a list the fields that say whether it is complete."""
        self.put_in_context(found := self.run(self.default_checkpoint()))
        if isinstance(found, Solution):
            return [found], {}
        return list(found), {"expected": found.expected, "complete": found.complete, "certified": found.certified}
