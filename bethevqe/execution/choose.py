"""The executor that some options describe. Those that need Cirq are imported only once they are chosen."""

from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import Executor
from bethevqe.execution.options import Measuring
from bethevqe.execution.products import ProductSimulator
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.states.choice import Approximate, Form, Subject, choose_form


def executor_for(
    sector: Sector,
    bonds: Bonds,
    measuring: Measuring,
    *,
    products: bool = False,
    shallow: bool = False,
    energy_only: bool = False,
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
        energy_only: Whether shots are to be spent on the energy alone, whatever the gates are.
    """
    if measuring.on_qubits(sector.levels):
        from bethevqe.execution.qubit_device import QubitDevice

        return QubitDevice(sector, bonds, measuring)

    measuring.refuse_qubit_options()
    measuring.require_runnable(sector, products=products, shallow=shallow, energy_only=energy_only)
    if products:
        return ProductSimulator(sector, bonds, measuring.checked_shots())
    if shallow and measuring.suits_trajectories(sector):
        from bethevqe.execution.shallow import ShallowSampler

        return ShallowSampler(sector, bonds, measuring)
    if measuring.shots is not None or measuring.noisy:
        from bethevqe.execution.sampling import QuditSampler

        sampler = QuditSampler(sector, bonds, measuring, energy_only=energy_only or shallow)
        if not sampler.exact:  # what was given as noise may turn out to be none
            return sampler
    assert isinstance(measuring.backend, str)  # a sampler has shots
    return AmplitudeSimulator(sector, bonds, measuring.backend)


def two_site_executor(sector: Sector, bonds: Bonds, measuring: Measuring, *, energy_only: bool) -> Executor:
    """Return what runs an adiabatic circuit or a brick wall. On a long chain, shots give <H> alone."""
    execution = measuring.execution(sector.levels)
    is_long = choose_form(Subject(sector), Approximate(on_a_line=not bonds.periodic)) is Form.MATRIX_PRODUCT
    if is_long and execution.ideal and not execution.shots:
        return executor_for(sector.enclosing, bonds, measuring, products=True)
    return executor_for(sector, bonds, measuring, shallow=energy_only or is_long or not measuring.fits(sector))
