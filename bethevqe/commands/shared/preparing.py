"""What the four `state` commands have in common: their circuit's options, and the report on one prepared state."""

import dataclasses
import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import FLAG, PATH, TEXT, Group, Option
from bethevqe.errors import one_of

if TYPE_CHECKING:
    from bethevqe.execution.prepare_choices import Choices
    from bethevqe.io.results import Json
    from bethevqe.models.base import Chain
    from bethevqe.solver.solution import Solution
    from bethevqe.states.choice import Subject
    from bethevqe.states.named import NamedState
    from bethevqe.states.state import State

_NOT_IN_STUDY = "a study keeps each circuit's numbers; write its files with `bethevqe state bethe`"
_FILES = (
    Option("out", PATH, Group.OUTPUT, "Save the simulated state.", "X.npz", suffixes=(".npz",)),
    Option("mps", PATH, Group.OUTPUT, "Save it as a matrix product: A0, A1, ...", "X.npz", suffixes=(".npz",)),
    Option("circuit", PATH, Group.OUTPUT, "Save the circuit in Cirq's own gates.", "X.json", suffixes=(".json",)),
    Option("qasm", PATH, Group.OUTPUT, "Save the circuit on qubits as OpenQASM 2.", "X.qasm", suffixes=(".qasm",)),
    Option("svg", PATH, Group.OUTPUT, "The same as --draw X.svg.", "X.svg", suffixes=(".svg", ".png", ".pdf")),
)
_DRAW = Option("draw", FLAG, Group.OUTPUT, "Print the circuit. `--draw X.png` saves it instead, as do .svg and .pdf.")
PREPARING = (  # each that is a field of `Choices` is passed on to `prepare`
    shared.ANY_METHOD,
    shared.FIDELITY,
    shared.TURNS,
    shared.LAYERS,
    shared.DEVICE,
    Option("code", TEXT, Group.CIRCUIT, "The Gray code of --method gray.", "walsh|warnsdorff", default="walsh"),
    Option("simplify", FLAG, Group.CIRCUIT, "Drop gates and controls that are not needed.", default=True),
    shared.BACKEND,
    shared.ENCODING,
    Option("decompose", FLAG, Group.CIRCUIT, "Save and draw the circuit in one- and two-qudit gates."),
    Option("multiplex", FLAG, Group.CIRCUIT, "Use multiplexed rotations on qubits: fewer CNOTs near half filling."),
    shared.SEED,
    *(option._replace(not_in_study=_NOT_IN_STUDY) for option in (*_FILES, _DRAW)),
)


class Prepared(NamedTuple):
    """What a `state` command found.

    Attributes:
        states: The JSON fields of each state. The circuits are not kept, since a list's would not all fit in memory.
        list_fields: For a list, those of its solutions. Else it is empty.
    """

    states: list["Json"]
    list_fields: "Json"


class PreparingCommand(Command[Prepared]):
    """A command that builds the circuit of a state, simulates it, and exports both. Its options include `PREPARING`.

    Attributes:
        title: What the state is called.
        hamiltonian_name: The Hamiltonian that the state is checked against, if that is not the chain's.
    """

    kind = "state"
    title: str
    hamiltonian_name: str | None = None

    @functools.cached_property
    def choices(self) -> "Choices":
        """How the circuit is to be built. For --mps on a long chain the default is the one that needs no amplitudes."""
        from bethevqe.circuits.gray_codes import CODES
        from bethevqe.execution.prepare_choices import Choices
        from bethevqe.states.choice import Evaluate, Form, choose_form

        one_of("code", self.values["code"], CODES)
        choices = Choices(**self.pick(*(field.name for field in dataclasses.fields(Choices))))
        if self.values["mps"] and choices.method is None and choices.is_exact:
            subject = self.subject()
            if subject is not None and choose_form(subject, Evaluate()) is Form.MATRIX_PRODUCT:
                return dataclasses.replace(choices, method="sequential")
        return choices

    def subject(self) -> "Subject | None":
        """Return the state as `choose_form` takes it, or None if it is given by its amplitudes."""
        return None

    def files(self, index: int | None = None) -> dict[str, Path]:
        """Return the files to write, by their options. For the state at an `index` of a list, those name folders."""
        files = {}
        for option in _FILES:
            path = self.values[option.name]
            if path is not None:
                files[option.name] = path if index is None else path / f"{index}{option.suffixes[0]}"
        return files

    def check_files(self, index: int | None) -> None:
        """Refuse the `files` if they cannot be written."""
        from bethevqe.io.files import check_targets

        files = self.files(index)
        check_targets(*((files.get(option.name), option.suffixes) for option in _FILES))

    def prepare(
        self, source: "State | NamedState | Solution | Chain", index: int | None = None, **arguments: Any
    ) -> "Json":
        """Prepare one state, write its files, and return its JSON fields. `bv.prepare` gets the `arguments`."""
        from bethevqe.circuits.methods import BEST
        from bethevqe.commands.shared.exports import much_fewer_cnots, write_exports
        from bethevqe.execution.prepare import prepare
        from bethevqe.solver.solution import Solution

        choices = self.choices
        prepared = prepare(source, **vars(choices), **arguments)
        diagram = write_exports(prepared, self.files(index), **self.pick("decompose", "draw"))

        fields = prepared.summary() | {"best_cnots": None}
        seeks_shortest = not choices.is_exact or choices.device or choices.method == BEST
        if self.values["qasm"] and not seeks_shortest:
            solution = source if isinstance(source, Solution) and not arguments.get("lower") else None
            fields["best_cnots"] = much_fewer_cnots(prepared, solution, choices.encoding)
        if diagram:
            fields["diagram"] = diagram
        return fields

    def write_files(self, found: Prepared) -> None:
        """Do nothing, since `prepare` has written each state's files while it had the circuit."""

    def to_json(self, found: Prepared) -> "Json":
        from bethevqe.io.files import document

        return document(self.kind, self.header() | found.states[0])

    def is_done(self, found: Prepared) -> bool:
        return found.list_fields.get("complete", True) and all(state["reached"] for state in found.states)
