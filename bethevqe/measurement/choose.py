"""The executor that some options describe. Only those that need Cirq import it."""

from bethevqe.chain.bonds import Bonds
from bethevqe.chain.sector import Sector
from bethevqe.errors import InputError
from bethevqe.measurement.amplitudes import AmplitudeSimulator
from bethevqe.measurement.executor import Executor
from bethevqe.measurement.options import QUBIT_OPTIONS, Measuring
from bethevqe.measurement.products import ProductSimulator


def executor_for(sector: Sector, bonds: Bonds, measuring: Measuring, *, products: bool = False) -> Executor:
    """Return what runs the circuits. With `products` they are sequential, and the options suit a matrix product."""
    if measuring.on_qubits(sector.levels):
        from bethevqe.measurement.qubit_device import QubitDevice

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
        from bethevqe.measurement.sampling import QuditSampler

        if not (sampler := QuditSampler(sector, bonds, measuring)).exact:  # a noise model may hold no noise
            return sampler
    return AmplitudeSimulator(sector, bonds, measuring.backend)
