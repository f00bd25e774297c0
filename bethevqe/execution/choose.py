"""The executor that some options describe. Only those that need Cirq import it."""

from bethevqe.errors import InputError
from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import Executor
from bethevqe.execution.options import QUBIT_OPTIONS, Measuring
from bethevqe.execution.products import ProductSimulator
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector


def executor_for(sector: Sector, bonds: Bonds, measuring: Measuring, *, products: bool = False) -> Executor:
    """Return what runs the circuits. With `products` they are sequential, and the options suit a matrix product."""
    if measuring.on_qubits(sector.levels):
        from bethevqe.execution.qubit_device import QubitDevice

        return QubitDevice(sector, bonds, measuring)
    for name in QUBIT_OPTIONS:
        if (value := getattr(measuring, name)) is not None and value is not False:
            raise InputError(
                f"the option {name} needs a device; the device qubits is Cirq's simulator, and takes a noise"
            )
    measuring.require_runnable(sector, products=products)
    if products:
        return ProductSimulator(sector, bonds, measuring.checked_shots())
    if measuring.shots is not None or measuring.noisy:
        from bethevqe.execution.sampling import QuditSampler

        if not (sampler := QuditSampler(sector, bonds, measuring)).exact:  # a noise model may hold no noise
            return sampler
    return AmplitudeSimulator(sector, bonds, measuring.backend)
