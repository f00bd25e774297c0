"""`bethevqe state`, a group of four commands."""

import functools
from abc import abstractmethod
from typing import TYPE_CHECKING

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.definition import SelectingCommand
from bethevqe.commands.shared.option import PATH, Group, Option
from bethevqe.commands.shared.preparing import PREPARING, Prepared, PreparingCommand
from bethevqe.errors import InputError

if TYPE_CHECKING:
    from bethevqe.hilbert.sector import Sector
    from bethevqe.io.results import Json, Row
    from bethevqe.models.base import Chain
    from bethevqe.solver.solution import Solution
    from bethevqe.states.choice import Subject
    from bethevqe.states.named import NamedState
    from bethevqe.states.state import State

GROUP_HELP = """Prepare a state with a circuit, and export either.

The circuit is simulated, and its output is checked against the state.

Example:
  bethevqe state bethe -n 4 -s 1 --draw
"""

_STUDY_COLUMNS = ("energy", "residual", "fidelity_error", "gates", "two_site_gates", "cnots", "depth")
_SAVED_BYTES_PER_DIGIT = 4  # while the ditstrings of a state's file are made
_LARGEST_NORM = 1e308  # that is reported, since JSON has no infinity
_NORM_ROUNDING = 1e-12  # within which a file's state counts as normalised already


class BetheStateCommand(PreparingCommand, SelectingCommand[Prepared]):
    """Prepare an eigenstate from its Bethe roots.

    With --all or --lowest, each output names a folder, which gets 0.npz, 1.npz and so on.

    Examples:
      bethevqe state bethe -n 6 -s 1 --state 3 --out state.npz
      bethevqe state bethe -n 40 -k 3 --method sequential --qasm state.qasm
      bethevqe state bethe -n 12 --method adiabatic --fidelity 0.99
      bethevqe state bethe -n 6 --fidelity 0.99 --seed 1 --qasm short.qasm
    """

    name = "state bethe"
    title = "Bethe state"
    sweepable = True
    is_random = True
    options = (*shared.ONE_SOLUTION, *shared.LISTS_OUTSIDE_STUDIES, shared.AS_GIVEN, shared.LOWER, *PREPARING)

    def subject(self) -> "Subject":
        from bethevqe.states.choice import Subject

        return Subject.bethe(self.selection.chain, self.selection.sector, self.values["lower"])

    def check_outputs(self) -> None:
        self.check_files(0 if self.selection.is_list else None)

    def check(self) -> None:
        from bethevqe.states.choice import Form
        from bethevqe.states.request import lowered_sector, require_state_room

        chain = self.selection.chain
        sector = self.selection.sector
        lower = self.values["lower"]
        lowered_sector(chain, sector, lower)
        form = self.choices.form_for_bethe_states(chain, sector, lower)
        if self.values["out"] and form is not Form.VECTOR:  # the file holds the amplitudes all the same
            require_state_room(chain, sector, lower, _SAVED_BYTES_PER_DIGIT * sector.sites)
        self.choices.require_solution(not self.values["as_given"])
        if self.values["as_given"]:
            _ = self.selection.unrefined_roots
        else:
            self.selection.check_solvable()

    def run(self) -> Prepared:
        from bethevqe.runtime.progress import task

        if self.values["as_given"]:
            return Prepared([self._prepare_off_shell()], {})

        solutions, list_fields = self.selection.solutions()
        if not self.selection.is_list:
            return Prepared([self._prepare_solution(solutions[0], None)], list_fields)
        states = []
        with task("states", len(solutions)) as advance:
            for index, solution in enumerate(solutions):
                states.append(self._prepare_solution(solution, index))
                advance()
        return Prepared(states, list_fields)

    def _prepare_off_shell(self) -> "Json":
        lower = self.values["lower"]
        fields = self.prepare(self.selection.chain, roots=self.selection.unrefined_roots, lower=lower)
        return fields | {"lower": lower, "solution": None} | self.selection.given_fields()

    def _prepare_solution(self, solution: "Solution", index: int | None) -> "Json":
        from bethevqe.solver.solution import solution_fields

        lower = self.values["lower"]
        fields = self.prepare(solution, index, lower=lower)
        return fields | {"lower": lower, "solution": solution_fields(solution)} | self.selection.given_fields()

    def header(self) -> "Json":
        return self.selection.lowered_fields(self.values["lower"])

    def to_json(self, found: Prepared) -> "Json":
        from bethevqe.hilbert.contents import sector_in
        from bethevqe.io.files import document

        if not self.selection.is_list:
            return super().to_json(found)
        header = self.header()
        simulated = [state for state in found.states if state["simulated"]]
        fields = {
            "dimension": sector_in(header).dimension,
            **found.list_fields,
            "residual": max((state["residual"] for state in simulated), default=None),
            "fidelity": min((state["fidelity"] for state in simulated), default=None),
            "states": found.states,
        }
        return document("states", header | fields)

    @classmethod
    def main_columns(cls, result: "Json") -> "Row":
        row = {name: result[name] for name in _STUDY_COLUMNS}
        # These are options too, whose columns hold what was asked for.
        return row | {f"circuit_{name}": result[name] for name in ("method", "fidelity", "turns", "layers")}

    @classmethod
    def columns(cls, result: "Json | None") -> "Row":
        return super().columns(result) | {"converged": result is not None and result["reached"]}


class _NamedStateCommand(PreparingCommand):
    """A state of spins on a ring that is known by a formula."""

    @functools.cached_property
    def _chain(self) -> "Chain":
        from bethevqe.models.registry import chain_of

        return chain_of(self.pick("sites", "spin"))

    @property
    def sector(self) -> "Sector":
        """The state's sector."""
        return self._chain.sector(self.values["magnons"])

    @property
    @abstractmethod
    def named(self) -> "NamedState":
        """The state."""

    def subject(self) -> "Subject":
        return self.named.subject

    def check(self) -> None:
        from bethevqe.hilbert.sector import require_room

        self.choices.form_for_named_state(self.named)
        if self.values["out"]:
            bytes_per_state = _SAVED_BYTES_PER_DIGIT * self.sector.sites
            require_room(self.sector, bytes_per_state, "the amplitudes for --out, which --mps does without,")

    def run(self) -> Prepared:
        return Prepared([self.prepare(self.named)], {})

    def header(self) -> "Json":
        from bethevqe.models.base import chain_fields

        return chain_fields(self._chain, self.sector)


class AKLTCommand(_NamedStateCommand):
    """Prepare the ground state of the AKLT ring.

    It has spin 1 and k = n.

    Example:
      bethevqe state aklt -n 6 --circuit aklt.json
    """

    name = "state aklt"
    title = "AKLT state"
    hamiltonian_name = "AKLT ring of spin 1"
    options = (
        shared.SITES._replace(required=True),
        shared.SPIN._replace(text="The spin of a site, which must be 1.", default="1", default_text=None),
        shared.MAGNONS,
        *PREPARING,
    )

    def check(self) -> None:
        sector = self.sector
        if sector.spin != 1 or sector.magnons != sector.sites:
            raise InputError(f"the AKLT state has spin 1 and k = n, so it is not in the sector {sector}")
        super().check()

    @property
    def named(self) -> "NamedState":
        from bethevqe.states.named import AKLT

        return AKLT(self.sector)


class DickeCommand(_NamedStateCommand):
    """Prepare a Dicke state of any spin.

    It is the state of the highest total spin in its sector, and so the ground state of -S^2.

    Example:
      bethevqe state dicke -n 4 -s 3/2 -k 3 --encoding unary --qasm dicke.qasm
    """

    name = "state dicke"
    title = "Dicke state"
    hamiltonian_name = "H = -S^2 of the total spin"
    options = (shared.SITES._replace(required=True), shared.SPIN, shared.MAGNONS, *PREPARING)

    @property
    def named(self) -> "NamedState":
        from bethevqe.states.named import Dicke

        return Dicke(self.sector)


class FileStateCommand(PreparingCommand):
    """Prepare your own state, from a file.

    It must have one value of S^z. Its energy is that of the chain which the options name.

    Example:
      bethevqe state file amplitudes.csv -s 1 --draw circuit.svg
    """

    name = "state file"
    options = (
        Option(
            "path",
            PATH,
            Group.STATE,
            "The amplitudes: a table, a dictionary, a sum of kets, or .npz.",
            "PATH",
            required=True,
            positional=True,
        ),
        shared.SITES._replace(text="The number of sites, if the file's ditstrings have lost their leading zeros."),
        shared.SPIN._replace(default_text="the least that fits"),
        shared.MODEL,
        *shared.COUPLINGS,
        shared.MAGNONS._replace(text="The number of flipped spins that the state must have.", default_text=None),
        shared.CONTENT._replace(default_text="the file's"),
        *PREPARING,
    )

    @functools.cached_property
    def title(self) -> str:  # type: ignore[override]
        """What the state is called."""
        return f"State of {self.values['path']}"

    @functools.cached_property
    def _state(self) -> "State":
        from bethevqe.commands.shared.hamiltonians import trial_chain
        from bethevqe.states.reading.files import read_state

        spin = self.values["spin"]
        one_content = False
        if self.values["model"]:  # which then says what a site is
            model = trial_chain({**self.values, "sites": None})
            spin = model.spin
            one_content = model.has_content
        return read_state(self.values["path"], spin=spin, one_content=one_content, **self.pick("sites", "magnons"))

    @functools.cached_property
    def _chain(self) -> "Chain":
        from bethevqe.commands.shared.hamiltonians import model_of_state
        from bethevqe.models.registry import chain_of

        sector = self._state.sector
        fields = {**self.values, **sector.fields(), "model": model_of_state(sector, self.values["model"])}
        if self.values["content"]:
            fields["content"] = self.values["content"]
        return chain_of(fields)

    def check(self) -> None:
        sector = self._state.sector
        self.choices.require_solution(False)
        self.choices.require_amplitudes(sector)
        if self._chain.sector(sector.magnons) != sector:
            raise InputError(
                f"{self.values['path']} holds a state in {sector.description}, "
                f"not in {self._chain.sector().description}"
            )

    def run(self) -> Prepared:
        from bethevqe.states.state import State

        stored = self._state
        bare = State(stored.sector, stored.amplitudes)  # without an energy that the file may hold, of another chain
        fields = self.prepare(bare, hamiltonian=self._chain)
        fields["norm"] = min(stored.norm, _LARGEST_NORM)
        fields["normalised"] = abs(stored.norm - 1) > _NORM_ROUNDING
        return Prepared([fields], {})

    def header(self) -> "Json":
        from bethevqe.models.base import chain_fields

        return chain_fields(self._chain, self._state.sector)


COMMANDS = (BetheStateCommand, AKLTCommand, DickeCommand, FileStateCommand)
