"""Bethe roots, exact eigenstates and VQE experiments for integrable spin chains.

The names in `__all__` are the whole public API. Each is imported when it is first used, so that
solving the Bethe equations does not wait for Cirq, Optuna, numba or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bethevqe.version import __version__ as __version__

if TYPE_CHECKING:  # for editors and type checkers
    from bethevqe.circuits.gates import GrayGate as GrayGate
    from bethevqe.circuits.gray import gray_circuit as gray_circuit
    from bethevqe.circuits.gray_codes import gray_code as gray_code
    from bethevqe.circuits.lowering.decomposition import Resources as Resources
    from bethevqe.circuits.lowering.decomposition import decompose as decompose
    from bethevqe.circuits.lowering.decomposition import resources as resources
    from bethevqe.circuits.lowering.export import draw as draw
    from bethevqe.circuits.lowering.export import to_cirq_json as to_cirq_json
    from bethevqe.circuits.lowering.export import to_qasm as to_qasm
    from bethevqe.circuits.lowering.pauli_sums import to_cirq_paulis as to_cirq_paulis
    from bethevqe.circuits.lowering.pauli_sums import to_qiskit_paulis as to_qiskit_paulis
    from bethevqe.circuits.sequential import sequential_circuit as sequential_circuit
    from bethevqe.circuits.two_site.gates import RMatrixGate as RMatrixGate
    from bethevqe.errors import ConvergenceError as ConvergenceError
    from bethevqe.errors import InputError as InputError
    from bethevqe.errors import Waiting as Waiting
    from bethevqe.execution.estimate import estimate as estimate
    from bethevqe.execution.prepare import prepare as prepare
    from bethevqe.execution.prepared_state import PreparedState as PreparedState
    from bethevqe.execution.result import Estimate as Estimate
    from bethevqe.execution.simulators.noise import DepolarizingNoise as DepolarizingNoise
    from bethevqe.execution.simulators.simulator import SectorSimulator as SectorSimulator
    from bethevqe.hilbert.sector import Sector as Sector
    from bethevqe.hilbert.spin import bilinear_biquadratic as bilinear_biquadratic
    from bethevqe.identification.identify import identify as identify
    from bethevqe.identification.result import Identification as Identification
    from bethevqe.loading import load as load
    from bethevqe.models.hamiltonian import exact_spectrum as exact_spectrum
    from bethevqe.models.hamiltonian import hamiltonian as hamiltonian
    from bethevqe.models.izergin_korepin import IzerginKorepin as IzerginKorepin
    from bethevqe.models.sun import SU as SU
    from bethevqe.models.xxz import XXX as XXX
    from bethevqe.models.xxz import XXZ as XXZ
    from bethevqe.observables.observe import observe as observe
    from bethevqe.observables.result import Observables as Observables
    from bethevqe.overlaps.form_factor import form_factor as form_factor
    from bethevqe.overlaps.norm import log_norm as log_norm
    from bethevqe.overlaps.overlap import fidelity as fidelity
    from bethevqe.overlaps.overlap import overlap as overlap
    from bethevqe.plots.figures import plot as plot
    from bethevqe.runtime.progress import show_progress as show_progress
    from bethevqe.solver.level_list import Levels as Levels
    from bethevqe.solver.low_spectrum import levels as levels
    from bethevqe.solver.select import solve as solve
    from bethevqe.solver.solution import Solution as Solution
    from bethevqe.solver.solution_lists import Spectrum as Spectrum
    from bethevqe.solver.spectrum import solve_all as solve_all
    from bethevqe.solver.xxz.branch import Branch as Branch
    from bethevqe.solver.xxz.branch import follow as follow
    from bethevqe.states.bethe import bethe_state as bethe_state
    from bethevqe.states.bethe import matrix_product as matrix_product
    from bethevqe.states.elements import expectation as expectation
    from bethevqe.states.elements import matrix_element as matrix_element
    from bethevqe.states.mps.matrix_product import MatrixProduct as MatrixProduct
    from bethevqe.states.named import aklt_state as aklt_state
    from bethevqe.states.named import dicke_state as dicke_state
    from bethevqe.states.reading.files import read_state as read_state
    from bethevqe.states.state import State as State
    from bethevqe.states.transfer_matrix import transfer_matrix as transfer_matrix
    from bethevqe.structure_factor.dynamics import dynamics as dynamics
    from bethevqe.structure_factor.lines import Dynamics as Dynamics
    from bethevqe.studies.execution import run_study as run_study
    from bethevqe.studies.summary import load_study as load_study
    from bethevqe.thermodynamics.result import Thermodynamics as Thermodynamics
    from bethevqe.thermodynamics.thermo import thermo as thermo
    from bethevqe.variational.ansatz.bethe import Ansatz as Ansatz
    from bethevqe.variational.driver import vqe as vqe
    from bethevqe.variational.result import VQEResult as VQEResult
    from bethevqe.variational.search import vqe_all as vqe_all
    from bethevqe.variational.search_result import SearchResult as SearchResult

_HOMES = {
    "models.hamiltonian": ["exact_spectrum", "hamiltonian"],
    "models.xxz": ["XXX", "XXZ"],
    "models.sun": ["SU"],
    "models.izergin_korepin": ["IzerginKorepin"],
    "hilbert.sector": ["Sector"],
    "hilbert.spin": ["bilinear_biquadratic"],
    "circuits.lowering.export": ["draw", "to_cirq_json", "to_qasm"],
    "circuits.gates": ["GrayGate"],
    "circuits.two_site.gates": ["RMatrixGate"],
    "circuits.gray_codes": ["gray_code"],
    "circuits.lowering.decomposition": ["Resources", "decompose", "resources"],
    "execution.simulators.noise": ["DepolarizingNoise"],
    "circuits.gray": ["gray_circuit"],
    "circuits.sequential": ["sequential_circuit"],
    "execution.simulators.simulator": ["SectorSimulator"],
    "errors": ["ConvergenceError", "InputError", "Waiting"],
    "loading": ["load"],
    "plots.figures": ["plot"],
    "runtime.progress": ["show_progress"],
    "solver.low_spectrum": ["levels"],
    "solver.level_list": ["Levels"],
    "identification.identify": ["identify"],
    "identification.result": ["Identification"],
    "solver.select": ["solve"],
    "solver.solution": ["Solution"],
    "solver.solution_lists": ["Spectrum"],
    "solver.spectrum": ["solve_all"],
    "solver.xxz.branch": ["Branch", "follow"],
    "execution.prepare": ["prepare"],
    "execution.prepared_state": ["PreparedState"],
    "circuits.lowering.pauli_sums": ["to_cirq_paulis", "to_qiskit_paulis"],
    "states.mps.matrix_product": ["MatrixProduct"],
    "states.elements": ["expectation", "matrix_element"],
    "overlaps.form_factor": ["form_factor"],
    "overlaps.norm": ["log_norm"],
    "overlaps.overlap": ["fidelity", "overlap"],
    "structure_factor.lines": ["Dynamics"],
    "structure_factor.dynamics": ["dynamics"],
    "observables.result": ["Observables"],
    "observables.observe": ["observe"],
    "states.bethe": ["bethe_state", "matrix_product"],
    "states.reading.files": ["read_state"],
    "states.named": ["aklt_state", "dicke_state"],
    "states.state": ["State"],
    "states.transfer_matrix": ["transfer_matrix"],
    "studies.execution": ["run_study"],
    "studies.summary": ["load_study"],
    "thermodynamics.thermo": ["thermo"],
    "thermodynamics.result": ["Thermodynamics"],
    "variational.ansatz.bethe": ["Ansatz"],
    "execution.result": ["Estimate"],
    "variational.driver": ["vqe"],
    "execution.estimate": ["estimate"],
    "variational.result": ["VQEResult"],
    "variational.search": ["vqe_all"],
    "variational.search_result": ["SearchResult"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"bethevqe.{module}"), name)
    raise AttributeError(f"module 'bethevqe' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
