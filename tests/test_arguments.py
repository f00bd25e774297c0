"""Python as people type it."""

import copy
import inspect
import pickle
import re
import warnings

import cirq
import mpmath
import numpy as np
import pytest

import bethevqe as bv

CHAIN = bv.XXX(4)


def test_mpmath_numbers_take_a_format():
    solution = bv.solve(bv.XXX(4, 1), digits=40)
    assert isinstance(solution.energy, mpmath.mpf)
    assert isinstance(solution.roots[0], mpmath.mpc)
    for spec in (".6f", "12.3e", "+.4g", "<10.2f", ".0f", ",.1%"):
        assert format(solution.energy, spec) == format(float(solution.energy), spec)
        assert format(-solution.energy / 4, spec) == format(-float(solution.energy) / 4, spec)
    for spec in (".4f", "24.3e", "+.2f"):
        assert format(solution.roots[0], spec) == format(complex(solution.roots[0]), spec)
    assert f"{solution.energy:.24f}" == "-8.701562118716424343244109"  # McCulloch's, halved
    assert f"{solution.roots[0].real:.2f} {solution.energy}" == f"-0.30 {solution.energy!s}"
    assert pickle.loads(pickle.dumps(solution)) == copy.deepcopy(solution) == solution


def test_a_spectrum_has_arrays():
    spectrum = bv.solve_all(CHAIN)
    assert (spectrum.energies.tolist(), spectrum.momenta.tolist()) == ([-6, -2], [0, 2])
    assert (spectrum.energies.dtype, spectrum.momenta.dtype.kind) == (float, "i")


def test_whole_numbers_may_be_floats(cli):
    assert bv.solve(bv.XXX(6.0), 2.0, state=1.0, digits=4e1, limit=1e3) == bv.solve(bv.XXX(6), 2, state=1, digits=40)
    assert bv.bethe_state(bv.solve(CHAIN, 1), lower=1.0).sector.magnons == 2
    result = bv.vqe(CHAIN, 1.0, state=1.0, shots=1e4, restarts=1.0, max_evaluations=1e2, seed=1.0)
    assert repr([result.inputs[name] for name in ("magnons", "state", "shots", "restarts")]) == "[1, 1, 10000, 1]"
    assert repr(cli("energy -n 4 --shots 1e4 --json").data["shots"]) == "10000"
    with pytest.raises(bv.InputError, match="whole number"):
        bv.solve(CHAIN, 1.5)


def test_a_state_a_solution_or_a_result_stands_for_its_circuit():
    solution, result = bv.solve(CHAIN), bv.vqe(CHAIN, seed=1)
    for source in (solution, bv.bethe_state(solution), result):
        assert bv.estimate(CHAIN, source).energy == pytest.approx(-6)
        assert bv.resources(source).gates == 5
        assert all(export(source) for export in (bv.decompose, bv.draw, bv.to_qasm, bv.to_cirq_json))
        assert bv.sequential_circuit(source) and bv.gray_circuit(source)
    assert bv.solve(CHAIN, roots=result).roots == solution.roots
    assert bv.bethe_state(result).energy == pytest.approx(CHAIN.energy(result)) == bv.bethe_state(CHAIN, result).energy


def test_multiplex_implies_binary(cli):
    assert bv.resources(bv.solve(CHAIN), multiplex=True).two_qudit_gates == 7
    data = cli("state bethe -n 4 --multiplex --json").data
    assert (data["encoding"], data["cnots"]) == ("binary", 7)
    assert cli("state bethe -n 4 --multiplex --encoding unary").code == 2


def test_a_compact_circuit_is_a_value():
    circuit = bv.gray_circuit(bv.solve(bv.XXX(4, 1)), compact=True)
    assert circuit == copy.deepcopy(circuit) != bv.gray_circuit(bv.solve(bv.XXX(4, 1), state=2), compact=True)
    assert hash(circuit.freeze()) == hash(copy.deepcopy(circuit).freeze())
    resolvers = [bv.GrayGate.json_resolver, *cirq.DEFAULT_RESOLVERS]
    text = cirq.to_json(circuit[1:], indent=None)
    assert cirq.read_json(json_text=text, resolvers=resolvers) == circuit[1:]
    with pytest.raises(bv.InputError, match="damaged"):
        cirq.read_json(json_text=text.replace('"targets": [[', '"targets": [[9'), resolvers=resolvers)
    with pytest.raises(bv.InputError, match="damaged"):  # every control on one site
        cirq.read_json(json_text=re.sub(r"\[\d, (\d)\]", r"[0, \1]", text), resolvers=resolvers)
    again = cirq.read_json(json_text=cirq.to_json(circuit), resolvers=resolvers)
    assert again == circuit
    assert bv.SectorSimulator().simulate(again).qubit_map == cirq.Simulator().simulate(circuit).qubit_map


GOOD = {
    "chain": lambda: CHAIN,
    "sector": CHAIN.sector,
    "source": lambda: bv.solve(CHAIN),
    "solution": lambda: bv.solve(CHAIN),
    "result": lambda: bv.solve(CHAIN),
    "state": lambda: bv.dicke_state(4),
    "circuit": lambda: bv.dicke_state(4),
    **dict.fromkeys(("bra", "ket"), lambda: bv.dicke_state(4)),
    "operator": lambda: "Sz[0]",
    "amplitudes": lambda: np.ones(6),
    **dict.fromkeys(("sites", "dimension", "N"), lambda: 4),
    **dict.fromkeys(("magnons", "spin", "raised", "lowered", "theta", "x", "u", "angle", "probability"), lambda: 1),
    **dict.fromkeys(("path", "study", "out", "folder"), lambda: "absent"),
}
RECORDS = {
    "Branch",
    "Dynamics",
    "Estimate",
    "Identification",
    "Levels",
    "MatrixProduct",
    "Observables",
    "PreparedState",
    "Resources",
    "SearchResult",
    "Solution",
    "Spectrum",
    "Thermodynamics",
    "VQEResult",
    "Waiting",
    "InputError",
    "ConvergenceError",
}


@pytest.mark.parametrize("name", sorted(set(bv.__all__) - RECORDS - {"show_progress"}))
def test_a_wrong_type_in_any_place_is_an_input_error(name):
    function = getattr(bv, name)
    parameters = inspect.signature(function).parameters.values()
    good = {p.name: GOOD[p.name]() for p in parameters if p.default is p.empty}
    for parameter in parameters:
        if not isinstance(parameter.default, bool) and parameter.name not in ("energy", "residual"):
            for wrong in (object(), {"a": object()}, [[object()]], [b""]):
                with pytest.raises((bv.InputError, bv.ConvergenceError)), warnings.catch_warnings(action="ignore"):
                    function(**good | {parameter.name: wrong})
                    pytest.fail(f"{parameter.name} = {wrong} passed")


def test_the_error_says_what_to_pass():
    with pytest.raises(bv.InputError, match=r"such as bv\.XXX\(sites=6, spin=1\), not the int 6"):
        bv.solve(6, 1)
