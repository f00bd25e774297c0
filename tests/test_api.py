import ast
from pathlib import Path

import bethevqe as bv

# The names that releases have promised. Add to this list; never take from it.
PROMISED = """
Ansatz Branch ConvergenceError DepolarizingNoise Dynamics Estimate GrayGate Identification InputError IzerginKorepin
Levels MatrixProduct Observables PreparedState Resources SU SearchResult Sector SectorSimulator Solution Spectrum
State VQEResult XXX XXZ aklt_state bethe_state bilinear_biquadratic decompose dicke_state draw dynamics estimate
exact_spectrum expectation fidelity follow form_factor gray_circuit gray_code hamiltonian identify levels load
load_study log_norm matrix_element matrix_product observe overlap plot prepare read_state resources run_study
sequential_circuit show_progress solve solve_all to_cirq_json to_cirq_paulis to_qasm to_qiskit_paulis vqe vqe_all
"""
LAYERS = [
    "version",
    "errors",
    "runtime",
    "io",
    "hilbert",
    "models",
    "equations",
    "solver",
    "states",
    "observables",
    "structure_factor",
    "identification",
    "circuits",
    "execution",
    "variational",
    "plots",
    "studies",
]


def test_the_public_names():
    assert bv.__all__ == PROMISED.split()
    assert all(getattr(bv, name).__doc__ for name in bv.__all__)


def test_each_layer_imports_only_those_below_it():
    root = Path(bv.__file__).parent
    for level, layer in enumerate(LAYERS):
        for path in (root / layer).rglob("*.py"):
            imports = [
                node.module for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
            ]
            assert {name.split(".")[1] for name in imports if name.startswith("bethevqe.")} <= set(
                LAYERS[: level + 1]
            ), path
