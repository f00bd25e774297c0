"""The executor that some options describe. Those that need Cirq are imported only once they are chosen."""

from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import Executor
from bethevqe.execution.options import Measuring
from bethevqe.execution.products import ProductSimulator
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector


def executor_for(
    sector: Sector, bonds: Bonds, measuring: Measuring, *, products: bool = False, shallow: bool = False
) -> Executor:
    """Return what runs a sector's circuits, and measures H in them.

    Args:
        sector: That of the prepared states.
        bonds: H.
        measuring: The user's options.
        products: Whether to simulate matrix products. The circuits must then be sequential, and the options must
            allow it, as `Measuring.suits_products` tells.
        shallow: Whether the circuits' gates act on one or two sites, and the energy alone is wanted. With shots or
            noise they then run at any length.
    """
    if measuring.on_qubits(sector.levels):
        from bethevqe.execution.qubit_device import QubitDevice

        return QubitDevice(sector, bonds, measuring)

    measuring.refuse_qubit_options()
    measuring.require_runnable(sector, products=products, shallow=shallow)
    if products:
        return ProductSimulator(sector, bonds, measuring.checked_shots())
    if shallow and measuring.suits_trajectories(sector):
        from bethevqe.execution.shallow import ShallowSampler

        return ShallowSampler(sector, bonds, measuring)
    if measuring.shots is not None or measuring.noisy:
        from bethevqe.execution.sampling import QuditSampler

        sampler = QuditSampler(sector, bonds, measuring)
        if not sampler.exact:  # what was given as noise may turn out to be none
            return sampler
    assert isinstance(measuring.backend, str)  # a sampler has shots
    return AmplitudeSimulator(sector, bonds, measuring.backend)
