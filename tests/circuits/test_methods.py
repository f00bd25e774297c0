import subprocess
import sys

import pytest

import bethevqe as bv
from bethevqe.circuits.methods import METHODS, method_named, sources_of


@pytest.mark.parametrize("name", METHODS)
def test_each_method_prepares_a_solutions_state(name):
    solution = bv.solve(bv.XXX(6), 2)
    state = bv.bethe_state(solution)
    method = method_named(name)
    method.require_bethe_state(solution.chain, solution.sector)
    circuit = method.compact_circuit(method.source_for(state, solution), "walsh", True)
    assert bv.SectorSimulator().simulate(circuit).state.fidelity(state) == pytest.approx(1)


def test_a_matrix_product_goes_to_the_methods_that_need_no_amplitudes():
    product = bv.matrix_product(bv.dicke_state(4, 2))
    assert sources_of(product) == {"sequential": product}


def test_the_table_and_what_a_vqe_needs_do_not_import_cirq():
    modules = ", ".join(f"bethevqe.circuits.{name}" for name in ("methods", "ladder", "staircase", "pairs"))
    code = f"import sys, {modules}; print('cirq' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
