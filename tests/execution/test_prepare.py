import json
import logging
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.errors import TooLarge
from bethevqe.execution import prepare_exact
from bethevqe.execution.prepared_state import PreparedState

RELEASED_FIELDS = [
    "dimension",
    "energy",
    "residual",
    "simulated",
    "gates",
    "controls",
    "max_controls",
    "two_qudit_gates",
    "depth",
    "wires",
    "ancillas",
    "fidelity",
    "reached",
    "method",
    "encoding",
    "multiplex",
    "cnots",
    "seed",
    "qubits",
    "native_gates",
]

PREPARATIONS = {
    "gray": lambda: bv.prepare(bv.solve(bv.XXZ(4, 1, delta=0.5, twist=0.3), 2), encoding="unary"),
    "no Hamiltonian": lambda: bv.prepare(bv.dicke_state(4, 2), multiplex=True),
    "matrix product": lambda: bv.prepare(bv.matrix_product(bv.solve(bv.XXX(6), 2)), method="sequential"),
    "content": lambda: bv.prepare(bv.solve(bv.SU(3, sites=4))),
    "fitted": lambda: bv.prepare(bv.solve(bv.XXX(4)), fidelity=0.9, seed=1),
    "device": lambda: bv.prepare(bv.solve(bv.XXX(4)), device="qubits"),
}


def test_the_command_reports_what_the_function_does(cli):
    report = bv.prepare(bv.solve(bv.XXX(4, 1)), encoding="unary").summary()
    data = cli("state bethe -n 4 -s 1 --encoding unary --json").data
    assert {name: data[name] for name in report} == report
    assert bv.prepare(bv.aklt_state(4)).state.energy is None


def test_the_released_fields_are_kept_and_hold_no_circuit():
    prepared = bv.prepare(bv.solve(bv.XXX(4)))
    assert list(prepared.summary())[: len(RELEASED_FIELDS)] == RELEASED_FIELDS
    header = {"format": 4, "version": bv.__version__, "kind": "prepared_state"}
    assert prepared.to_dict() == header | prepared.sector.fields() | prepared.summary()


@pytest.mark.parametrize("name", PREPARATIONS)
def test_a_prepared_state_saves_and_loads(name):
    prepared = PREPARATIONS[name]()
    prepared.save("prepared.json")
    loaded = bv.load("prepared.json")
    assert loaded.to_dict() == prepared.to_dict()
    assert loaded.circuit == prepared.circuit
    assert loaded.resources == prepared.resources
    assert type(loaded.state) is type(prepared.state)
    assert np.array_equal(np.asarray(loaded.state), np.asarray(prepared.state))
    assert bv.to_qasm(loaded) == bv.to_qasm(prepared)


def test_a_prepared_state_is_one_row_of_a_table():
    prepared = bv.prepare(bv.dicke_state(4, 1))
    assert prepared.to_dataframe()[["sites", "method", "cnots"]].values.tolist() == [[4, "gray", 6]]
    prepared.save("prepared.csv")
    assert Path("prepared.csv").read_text() == prepared.to_csv()


def test_the_numbers_alone_do_not_rebuild_it():
    with pytest.raises(bv.InputError, match="no circuit"):
        PreparedState.from_dict(bv.prepare(bv.dicke_state(4, 1)).to_dict())


@pytest.mark.parametrize(
    "damage",
    [
        {"magnons": 2},
        {"sites": 5},
        {"method": "fitted"},
        {"fidelity": None},
        {"circuit": 3},
        {"circuit": {"cirq_type": "sympy.Symbol", "name": "a"}},
    ],
    ids=str,
)
def test_a_damaged_file_is_refused(damage):
    path = Path("prepared.json")
    bv.prepare(bv.dicke_state(4, 1)).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    with pytest.raises(bv.InputError, match="damaged"):
        bv.load(path)


def test_a_long_chain_takes_the_matrix_product_where_the_ladder_does_not_fit(monkeypatch):
    solution = bv.solve(bv.XXX(150), 3)
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "0.1")
    prepared = bv.prepare(solution)
    assert prepared.method == "sequential"
    assert isinstance(prepared.state, bv.MatrixProduct)


def test_counts_that_do_not_fit_are_left_out_and_logged(monkeypatch, caplog):
    def too_large(*arguments, **options):
        raise TooLarge("no room")

    monkeypatch.setattr(prepare_exact, "resources", too_large)
    with caplog.at_level(logging.INFO, "bethevqe"):
        prepared = bv.prepare(bv.dicke_state(4, 1))
    assert (prepared.gates, prepared.resources, prepared.cnots) == (3, None, None)
    assert "no room" in caplog.text
    with pytest.raises(TooLarge):
        bv.prepare(bv.dicke_state(4, 1), multiplex=True)
