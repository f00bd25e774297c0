"""The device "files:FOLDER": circuits go out as OpenQASM, and the user brings back their counts.

Each job is a *round*. Its circuits are FOLDER/roundNN-DIGEST-NNN.qasm, and their counts have the same names with .json.
The digest is that of all the round's circuits, so the counts of one run are never taken for another's.

Nothing else is stored. The same command makes the same circuits again, finds their counts, and so gets one round
further each time. A file that exists is never written to.
"""

import dataclasses
import filecmp
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cirq
import numpy as np

from bethevqe.errors import InputError, Waiting, notice
from bethevqe.execution.devices.base import Counts, Description, Placed, Ticket
from bethevqe.execution.devices.cirq_backend import CirqBackend
from bethevqe.execution.devices.counts_check import Means, contradicts, ideal_means
from bethevqe.execution.devices.counts_file import read_counts
from bethevqe.execution.simulators.noise_names import unknown_noise
from bethevqe.io.files import FORMAT, check_target, write_text
from bethevqe.io.text import read_text
from bethevqe.runtime.progress import task
from bethevqe.version import __version__

_ANGLE_DECIMALS = 9  # the last digits of a double may differ between two runs of one command
_DIGEST_DIGITS = 8  # hexadecimal
_CIRCUITS_IN_A_ROUND = 10**6  # more than any run has, so that a round is never split for their number
_COMMENT_OR_SPACE = re.compile(r"//.*|\s+")
_TELLING_OUTCOMES = 6  # with fewer, two circuits may well give equal counts by chance


class _Measured(NamedTuple):
    """A circuit that ends in one measurement, and its OpenQASM without the opening comment."""

    circuit: cirq.Circuit
    qasm: str

    @property
    def width(self) -> int:
        return len(self.circuit[-1].qubits)


def _u3(gate: cirq.Operation) -> str:
    """Write a one-qubit gate, up to its phase."""
    first, tilt, last = cirq.deconstruct_single_qubit_matrix_into_angles(cirq.unitary(gate))
    angles = np.round([tilt, last, first], _ANGLE_DECIMALS) + 0  # adding 0 turns -0.0 into 0.0
    return f"u3({','.join(f'{angle:.{_ANGLE_DECIMALS}f}' for angle in angles)})"


def _qasm(circuit: cirq.Circuit, *, barriers: bool) -> str:
    """Write a circuit of CZ and one-qubit gates. Barriers keep the user's compiler from undoing the folding."""
    name = {qubit: f"q[{place}]" for place, qubit in enumerate(sorted(circuit.all_qubits()))}
    (measurement,) = circuit[-1].operations
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{len(name)}];", f"creg c[{len(measurement.qubits)}];"]
    for gate in circuit[:-1].all_operations():
        qubits = ",".join(name[qubit] for qubit in gate.qubits)
        if len(gate.qubits) == 1:
            lines.append(f"{_u3(gate)} {qubits};")
            continue
        assert gate.gate == cirq.CZ
        lines.append(f"cz {qubits};")
        if barriers:
            lines.append(f"barrier {qubits};")
    lines += [f"measure {name[qubit]} -> c[{bit}];" for bit, qubit in enumerate(measurement.qubits)]
    return "\n".join(lines) + "\n"


def _write_once(path: Path, qasm: str, shots: int) -> None:
    """Write a circuit, unless it is there. One that was changed there is refused, and left as it is."""
    if not path.exists():
        heading = (
            f"// bethevqe {__version__}, format {FORMAT}. Take {shots} shots; store the counts as {path.stem}.json"
        )
        write_text(path, f"{heading}\n{qasm}")
    elif _COMMENT_OR_SPACE.sub("", read_text(path)) != _COMMENT_OR_SPACE.sub("", qasm):
        raise InputError(
            f"{path} is not the circuit that was written there, so {path.stem}.json would hold the counts of another "
            "circuit. Move it away, and the same command writes it again"
        )


class _Answer(NamedTuple):
    """The counts in one file, and what its circuit would give without noise, if that is known."""

    path: Path
    counts: Counts
    ideal: Means | None


def _checked_answer(path: Path, measured: _Measured) -> _Answer:
    counts = read_counts(path, measured.width)
    ideal = ideal_means(measured.circuit)
    if ideal is not None and contradicts(counts, ideal):
        way_out = "Check that they are not those of another circuit"
        if not contradicts({bits[::-1]: times for bits, times in counts.items()}, ideal):
            way_out = "They would fit with their bits reversed: c[0] must come last, as in Qiskit"
        raise InputError(f"the counts in {path} cannot come from {path.stem}.qasm, even with noise. {way_out}")
    return _Answer(path, counts, ideal)


def _refuse_copies(answers: Sequence[_Answer], of_other_runs: Sequence[Path]) -> None:
    """Refuse counts that repeat those of a different circuit shot for shot. For a like circuit, say so and go on."""
    first_with: dict[tuple[tuple[str, int], ...], _Answer] = {}
    repeats = []
    for answer in answers:
        if len(answer.counts) < _TELLING_OUTCOMES:
            continue
        twins = [path for path in of_other_runs if _is_copy_for_other_circuit(answer.path, path)]
        first = first_with.setdefault(tuple(answer.counts.items()), answer)
        if first is not answer:
            repeats.append(f"{answer.path} and {first.path.name}")
            if answer.ideal and first.ideal and answer.ideal.differ_from(first.ideal):
                twins.append(first.path)
        if twins:
            raise InputError(
                f"{answer.path} holds the very counts of another circuit, which are in {twins[0].name}; store each "
                "circuit's own"
            )
    if repeats:
        notice(
            f"{repeats[0]} hold the very same counts. If one is a copy, or a simulator ran both with one seed, then "
            "the error bars are too small"
        )


def _is_copy_for_other_circuit(path: Path, other: Path) -> bool:
    other_circuit = other.with_suffix(".qasm")
    if not (other_circuit.is_file() and filecmp.cmp(path, other, shallow=False)):
        return False
    return read_text(path.with_suffix(".qasm")) != read_text(other_circuit)  # this leaves out their comments


class FilesBackend(CirqBackend):
    """A device that the user runs by hand. It is given CZ and one-qubit gates, on any pairs of qubits."""

    by_hand = True
    circuits_in_a_batch = _CIRCUITS_IN_A_ROUND

    def __init__(self, folder: str) -> None:
        if not folder.strip():
            raise InputError("name the folder for the circuits and their counts, as in files:lab")
        description = Description(
            name=f"files:{folder}",
            simulator=f"your own runs of the circuits in {folder}",
            noise_model=unknown_noise("your device"),
            noise_key="",
        )
        super().__init__(description, sampler=None, target=cirq.CZTargetGateset())
        self._folder = Path(folder).expanduser()
        self._rounds = 0
        check_target(self._folder / "round.qasm")

    def twirled(self, placed: Placed, seed: int) -> Placed:
        """Twirl a circuit for the mitigation, which needs its gates to be run as they are."""
        return dataclasses.replace(super().twirled(placed, seed), needs_barriers=True)

    def measured(self, placed: Placed | None, wires: Sequence[cirq.Qid], basis: str) -> _Measured:  # type: ignore[override]
        """Return the circuit with its text."""
        circuit = super().measured(placed, wires, basis)
        return _Measured(circuit, _qasm(circuit, barriers=placed is not None and placed.needs_barriers))

    def run(self, circuits: Sequence[_Measured], shots: int, seed: int, ticket: Ticket) -> list[Counts]:  # type: ignore[override]
        """Write the next round's circuits, and return their counts. Raise Waiting if some are missing."""
        self._rounds += 1
        this_round = f"round{self._rounds:02d}"
        digest = hashlib.sha256("".join(circuit.qasm for circuit in circuits).encode()).hexdigest()[:_DIGEST_DIGITS]
        paths = [self._folder / f"{this_round}-{digest}-{place + 1:03d}.json" for place in range(len(circuits))]
        for path, circuit in zip(paths, circuits, strict=True):
            _write_once(path.with_suffix(".qasm"), circuit.qasm, shots)

        # What is there is checked even while other files are missing, so that a mistake shows at the first file.
        answers = []
        with task("files of counts", len(paths)) as advance:
            for path, circuit in zip(paths, circuits, strict=True):
                if path.exists():
                    answers.append(_checked_answer(path, circuit))
                advance()
        _refuse_copies(answers, sorted(set(self._folder.glob(f"{this_round}-*.json")) - set(paths)))

        if len(answers) < len(paths):
            self._note_strays()
            answered = {answer.path for answer in answers}
            raise Waiting(str(self._folder), [path.stem for path in paths if path not in answered], shots)
        if any(sum(answer.counts.values()) != shots for answer in answers):
            notice(f"some files in {self._folder} do not hold the {shots:,} shots asked for; all their shots are used")
        return [answer.counts for answer in answers]

    def _note_strays(self) -> None:
        """Point to counts under a wrong name, such as NAME.qasm.json or NAME.json.txt."""
        names = {path.stem for path in self._folder.glob("*.qasm")}
        for path in sorted(self._folder.glob("[!.]*.json*")):
            if path.suffix != ".json" or path.stem not in names:
                notice(f"{path} is not read, since it is not NAME.json for any circuit NAME.qasm")
                return
