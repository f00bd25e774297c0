"""A folder as a device: the test plays the laboratory, with Cirq's reader of OpenQASM and its simulator."""

import json
import zlib
from collections import Counter
from pathlib import Path

import cirq
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm

import bethevqe as bv

ENERGY = "energy -n 4 --device files:lab --shots 2000 --json"


def counts_of(path, shots):
    """Return the counts as Qiskit writes them, with c[0] last."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("barrier")]
    simulator = cirq.Simulator(seed=zlib.crc32(path.name.encode()))
    bits = simulator.run(circuit_from_qasm("\n".join(lines)), repetitions=shots).measurements
    columns = [bits[f"c_{place}"][:, 0] for place in reversed(range(len(bits)))]
    return Counter("".join(map(str, row)) for row in zip(*columns, strict=True))


def run_the_laboratory(waiting):
    for name in waiting["circuits"]:
        path = Path(waiting["folder"], name).with_suffix(".qasm")
        path.with_suffix(".json").write_text(json.dumps(counts_of(path, waiting["shots"])))


def to_the_end(cli, line):
    rounds = 0
    while (run := cli(line)).data.get("status") == "waiting":
        assert run.code == 1 and "error" not in run.err
        run_the_laboratory(run.data)
        rounds += 1
    return run, rounds


def snapshot():
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path("lab").iterdir()}


def test_an_energy_waits_once_and_no_file_is_changed(cli):
    run, rounds = to_the_end(cli, ENERGY)
    assert (run.code, rounds) == (0, 1) and run.data["energy"] == pytest.approx(-6, abs=4 * run.data["stderr"])
    before = snapshot()
    assert cli(ENERGY).data == run.data and snapshot() == before


def test_mitigation_runs_by_hand_too(cli):
    run, _ = to_the_end(cli, "energy -n 4 --device files:lab --shots 1000 --mitigate --json")
    assert run.data["mitigated_energy"] == pytest.approx(-6, abs=4 * run.data["mitigated_stderr"])


@pytest.mark.parametrize("options", ["-n 4 --ansatz brickwall --layers 1", "-n 3"])
def test_a_whole_vqe_takes_a_round_for_each_step(cli, options):
    run, rounds = to_the_end(cli, f"vqe {options} --device files:lab --shots 1000 --json")
    assert run.code == 0 and 2 < rounds == run.data["jobs"]
    assert abs(run.data["energy_error"]) < 0.25


def test_python_raises_waiting_with_what_to_run():
    chain = bv.XXX(3)
    with pytest.raises(bv.Waiting) as stop:
        bv.estimate(chain, bv.solve(chain), device="files:lab", shots=100)
    assert sorted(path.stem for path in Path("lab").iterdir()) == sorted(stop.value.circuits)


@pytest.fixture
def answered(cli):
    """The files of counts of an odd chain in a field, whose circuits all differ and are not symmetric."""
    line = "energy -n 5 -k 1 --fields 3,0 --device files:lab --shots 2000 --json"
    run, _ = to_the_end(cli, line)
    return line, run.data, sorted(Path("lab").glob("*.json"))


@pytest.mark.parametrize(
    "written",
    [
        lambda counts: json.dumps(counts, indent=1).replace("\n", "\r\n").encode("utf-8-sig"),
        lambda counts: json.dumps(counts).encode("utf-16"),
        lambda counts: repr(counts).encode(),
        lambda counts: json.dumps({hex(int(bits, 2)): times for bits, times in counts.items()}).encode(),
        lambda counts: json.dumps([{"counts": counts}]).encode(),
    ],
)
def test_counts_as_people_save_them(cli, answered, written):
    line, expected, (path, *_) = answered
    path.write_bytes(written(json.loads(path.read_text())))
    assert cli(line).data == expected


@pytest.mark.parametrize(
    ("spoilt", "words"),
    [
        (lambda counts, _: {bits + "0": times for bits, times in counts.items()}, "6 bits"),
        (lambda counts, _: {bits: times / 2000 for bits, times in counts.items()}, "not probabilities"),
        (lambda counts, _: {bits[::-1]: times for bits, times in counts.items()}, "reversed"),
        (lambda _, other: other, "another circuit"),
        (lambda *_: {}, "no counts"),
    ],
)
def test_wrong_counts_are_refused_by_their_files_name(cli, answered, spoilt, words):
    line, _, (path, other, *_) = answered
    path.write_text(json.dumps(spoilt(json.loads(path.read_text()), json.loads(other.read_text()))))
    before = snapshot()
    run = cli(line)
    assert run.code == 2 and path.name in run.err and words in run.err and snapshot() == before


def test_a_changed_circuit_is_refused_and_left_as_it_is(cli, answered):
    line, _, (path, *_) = answered
    circuit = path.with_suffix(".qasm")
    circuit.write_text(circuit.read_text().replace("cz", "cx"))
    before = snapshot()
    assert circuit.name in cli(line).err and snapshot() == before
