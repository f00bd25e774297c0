"""From the options that select solutions to those solutions. Six commands begin with this."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bethevqe.commands.shared.checkpoints import cached_list
from bethevqe.commands.shared.option import Values
from bethevqe.errors import InputError, notice, whole_number
from bethevqe.hilbert.sector import Sector
from bethevqe.io.results import Json
from bethevqe.models.base import Chain, chain_fields, sector_of, solvable_sector
from bethevqe.models.registry import chain_of
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.conventions import GivenRoots, check_convention, read_roots, with_stated_model
from bethevqe.solver.hints import convention_hint
from bethevqe.solver.limits import solvable, wanted_digits
from bethevqe.solver.route import Name
from bethevqe.solver.sector_notes import descendants_note, note_unless_ground_state
from bethevqe.solver.select import checked_state_index, given_name, solve
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.spectrum import checked_lowest, checked_momentum, solve_all

_BY_PLACE = ("all", "lowest", "state")  # in the order of energy. A momentum narrows these
_BY_NAME = ("configuration", "label", "quantum_numbers")
_SOLVER_OPTIONS = ("momentum", "limit", "workers")


class Selected(NamedTuple):
    """The solutions that a command goes on with.

    Attributes:
        solutions: The one solution, or those of a list.
        list_fields: For a list, the JSON fields `expected`, `complete` and `certified`. Else it is empty.
    """

    solutions: list[Solution]
    list_fields: Json


class Selection:
    """The chain, the sector and the solutions that a command's options select. Making it solves nothing.

    Attributes:
        values: The options. What they leave open of the chain is filled in from what a file of roots states.
        chain: The chain. Where a sector is part of the chain, as for SU(N), it stands in that of the selection.
    """

    def __init__(self, values: Values, *, in_study: bool) -> None:
        self.values: Values = with_stated_model(values, values["roots"])
        self._in_study = in_study
        self._require_one_selector()
        check_convention(self.values["convention"], self._is_given("roots"))
        check_workers(self.values["workers"], None)

        self.chain: Chain = chain_of(self.values)
        self._name: Name | None = given_name(self.chain, self.values["magnons"], **self._pick(*_BY_NAME))
        if self._name is not None:
            if self._is_given("content") and self._name.chain != self.chain:
                raise InputError(f"that names a solution of the sector {self._name.sector}, not {self.chain.sector()}")
            self.chain = self._name.chain

    def _is_given(self, name: str) -> bool:
        value = self.values.get(name)
        return value is not None and value is not False  # 0 is a value that was given

    def _pick(self, *names: str) -> dict[str, Any]:
        return {name: self.values[name] for name in names}

    def _require_one_selector(self) -> None:
        given = [name for name in (*_BY_PLACE, *_BY_NAME, "roots") if self._is_given(name)]
        if self._is_given("momentum") and not set(given) <= set(_BY_PLACE):
            given.append("momentum")
        if len(given) > 1:
            flags = " and ".join("--" + name.replace("_", "-") for name in given)
            raise InputError(f"{flags} each select solutions; give only one of them")

    # What is selected.

    @property
    def is_list(self) -> bool:
        """Whether a list of solutions is asked for, and not one."""
        return self._is_given("all") or self._is_given("lowest")

    @functools.cached_property
    def sector(self) -> Sector:
        """The sector of the solutions."""
        if self._name is not None:
            return self._name.sector
        if self.given_roots is not None:
            return sector_of(self.chain, self._stated_sector.magnons, len(self.given_roots.roots))
        return self._stated_sector

    @property
    def _stated_sector(self) -> Sector:
        return self.chain.sector(self.values["magnons"])

    @functools.cached_property
    def given_roots(self) -> GivenRoots | None:
        """The roots of --roots, read once."""
        if not self._is_given("roots"):
            return None
        return read_roots(self.chain, self.values["roots"], self.values["convention"], self._stated_sector.magnons)

    @functools.cached_property
    def unrefined_roots(self) -> GivenRoots:
        """The roots of --roots for use as they are. The user gets a note if they seem to be in another convention."""
        if self.given_roots is None:
            raise InputError("--as-given needs --roots")
        hint = convention_hint(self.given_roots)
        if hint:
            notice(hint)
        return self.given_roots

    def given_fields(self) -> Json:
        """Return the JSON field that shows which roots were read, as pairs [re, im]."""
        if self.given_roots is None:
            return {"given_roots": None}
        roots = np.nan_to_num(rounded_roots(self.given_roots.roots))
        return {"given_roots": [[root.real, root.imag] for root in roots.tolist()]}

    def lowered_fields(self, lower: int) -> Json:
        """Return the JSON fields of the chain, and of the sector to which S^- takes the solutions' states."""
        from bethevqe.states.request import lowered_sector

        return chain_fields(self.chain, lowered_sector(self.chain, self.sector, lower))

    # Solving for it.

    @property
    def _digits(self) -> int:
        return wanted_digits(self.values["digits"], self.values.get("doubles", False))

    def check_solvable(self) -> None:
        """Raise the InputError that `solve` would, as far as that shows without solving anything."""
        if self._name is None:
            solvable_sector(self.chain, self.sector.magnons)
        solvable(self.sector, self._digits)
        if self._name is not None or self.given_roots is not None:
            return  # no list is needed

        limit = whole_number("the limit", self.values["limit"], 1)
        checked_momentum(self.chain, self.values["momentum"])
        checked_lowest(self.values.get("lowest"), limit)
        if self._is_given("state"):
            checked_state_index(self.chain, self.sector, self.values["state"])

    def cached_list(self) -> Path | None:
        """Return the file in the user's cache that keeps the list of solutions, if one is needed and worth keeping."""
        needs_list = self.is_list or self.values["state"]
        if self._in_study or not needs_list:
            return None
        return cached_list(self.chain, self.sector, self._digits)

    def solve(self, checkpoint: Path | None) -> Solution:
        """Return the one solution that is selected."""
        options = self._pick("state", *_BY_NAME, *_SOLVER_OPTIONS)
        options["digits"] = self._digits
        return solve(self.chain, self.sector.magnons, roots=self.given_roots, checkpoint=checkpoint, **options)

    def solve_list(self, checkpoint: Path | None, scheduler: str | None = None) -> Spectrum:
        """Return the list that is selected."""
        options = self._pick("lowest", *_SOLVER_OPTIONS)
        options["digits"] = self._digits
        return solve_all(self.chain, self.sector.magnons, checkpoint=checkpoint, scheduler=scheduler, **options)

    def solutions(self) -> Selected:
        """Return whichever is selected, for a command that goes on from it. The user gets its notes at once."""
        if not self.is_list:
            solution = self.solve(self.cached_list())
            self.give_notes(solution)
            return Selected([solution], {})

        found = self.solve_list(self.cached_list())
        self.give_notes(found)
        fields = {"expected": found.expected, "complete": found.complete, "certified": found.certified}
        return Selected(list(found), fields)

    def give_notes(self, found: Solution | Spectrum) -> None:
        """Say so if the lowest solutions skip descendants, or if the default one is not the chain's ground state."""
        if self._in_study or self._is_given("all") or self._is_given("momentum"):
            return
        if isinstance(found, Spectrum):
            note = descendants_note(found)
            if note:
                notice(note)

        is_default = not any(map(self._is_given, ("magnons", "content", "state", "roots", *_BY_NAME)))
        lowest = found if isinstance(found, Solution) else next(iter(found), None)
        if is_default and lowest is not None:
            note_unless_ground_state(lowest.chain, lowest.float_energy)
