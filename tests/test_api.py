import inspect
import json
from pathlib import Path

import pytest

import bethevqe as bv

# The names that releases have promised. Add to this list; never take from it.
PROMISED = """
Ansatz Branch ConvergenceError DepolarizingNoise Dynamics Estimate GrayGate Identification InputError IzerginKorepin
Levels MatrixProduct Observables PreparedState RMatrixGate Resources SU SearchResult Sector SectorSimulator Solution
Spectrum State Thermodynamics VQEResult Waiting XXX XXZ aklt_state bethe_state bilinear_biquadratic decompose
dicke_state draw dynamics estimate exact_spectrum expectation fidelity follow form_factor gray_circuit gray_code
hamiltonian identify levels load load_study log_norm matrix_element matrix_product observe overlap plot prepare
read_state resources run_study sequential_circuit show_progress solve solve_all thermo to_cirq_json to_cirq_paulis
to_qasm to_qiskit_paulis transfer_matrix vqe vqe_all
"""


def test_the_public_names():
    assert bv.__all__ == PROMISED.split()
    assert all(getattr(bv, name).__doc__ for name in bv.__all__)


RELEASED_ATTRIBUTES = json.loads((Path(__file__).parent / "samples" / "v3" / "attributes.json").read_text())

# Classes some of whose attributes only an instance has.
INSTANCES = {
    "XXX": lambda: bv.XXX(4),
    "XXZ": lambda: bv.XXZ(4, delta=0.5),
    "SU": lambda: bv.SU(3, 3),
    "IzerginKorepin": lambda: bv.IzerginKorepin(3, delta=2),
}


@pytest.mark.parametrize("name", RELEASED_ATTRIBUTES)
def test_each_released_attribute_is_still_there(name):
    holder = INSTANCES[name]() if name in INSTANCES else getattr(bv, name)
    annotated = {field for base in getattr(holder, "__mro__", ()) for field in inspect.get_annotations(base)}
    attributes = RELEASED_ATTRIBUTES[name].split()
    assert [each for each in attributes if each not in annotated and not hasattr(holder, each)] == []


def test_the_released_flags_still_tell_the_models_apart():
    chains = [make() for make in INSTANCES.values()]
    assert [chain.six_vertex for chain in chains] == [True, True, False, False]
    assert [chain.is_xxx_ring for chain in chains] == [chain.plain for chain in chains] == [True, False, False, False]
