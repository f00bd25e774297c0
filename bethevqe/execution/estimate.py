"""`estimate`: the energy, variance and total spin of a circuit's state.

This file works out which circuit the user's argument stands for, which sector it prepares, and whether it runs on
qudits or on qubits. An `Executor` does the rest.
"""

from dataclasses import replace
from typing import NamedTuple

import cirq
from numpy.typing import ArrayLike

from bethevqe.circuits.assembly import line
from bethevqe.circuits.gray import gray_circuit
from bethevqe.circuits.lowering.choice import QubitScheme, cheapest_lowering, cheapest_scheme
from bethevqe.circuits.lowering.decomposition import is_lowered
from bethevqe.circuits.methods import sources_of
from bethevqe.circuits.reading import (
    CircuitLike,
    chain_qudits,
    circuit_program,
    sector_of_digits,
    split_start,
)
from bethevqe.circuits.sequential import sequential_circuit
from bethevqe.circuits.two_site.circuit import is_two_site, read_preparation
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.errors import InputError, LeavesSector, NotSupported, instance_of, wrong_type
from bethevqe.execution.choose import executor_for, two_site_executor
from bethevqe.execution.executor import Executor
from bethevqe.execution.fidelity_bound import with_fidelity_bound
from bethevqe.execution.options import Device, Measuring
from bethevqe.execution.prepared_state import PreparedState
from bethevqe.execution.qubit_device import QubitDevice
from bethevqe.execution.result import Estimate
from bethevqe.execution.simulators.lowered import decoded
from bethevqe.execution.simulators.noise import has_channels
from bethevqe.execution.simulators.noise_names import joined_noise
from bethevqe.execution.simulators.staircase import is_staircase
from bethevqe.hilbert.added_terms import Added
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, as_chain
from bethevqe.models.hamiltonian import bonds_of
from bethevqe.runtime.attempts import log_failure, may_fail
from bethevqe.runtime.randomness import Seed
from bethevqe.runtime.workers import check_workers
from bethevqe.states.base import SectorState
from bethevqe.states.bethe import as_state, either_form
from bethevqe.states.choice import Execution, Form, MeasureState, RunStaircase, Subject, choose_form
from bethevqe.states.request import has_roots, read_request

_CHANNELS_REFUSED = (
    "the circuit holds noise channels, which this back end does not average over; give the circuit without them "
    "and their model as `noise`, or take shots with backend='cirq' and no device"
)


def estimate(
    chain: Chain,
    circuit: CircuitLike,
    *,
    backend: str | cirq.Sampler = "sector",
    shots: int | None = None,
    noise: float | cirq.NoiseModel | None = None,
    readout: float | None = None,
    postselect: bool = False,
    device: Device = None,
    mitigate: bool = False,
    encoding: str | None = None,
    max_jobs: int | None = None,
    max_shots: int | None = None,
    counts: PathLike | None = None,
    bond: ArrayLike | None = None,
    seed: Seed = None,
    add: Added = None,
    energy_only: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Estimate:
    """Run a circuit, and measure <H>, the variance of H and the total <S^2> in its output.

    Without shots the values are exact. A qubit device measures <H> alone. docs/devices.md describes the devices.

    Args:
        chain: The chain whose Hamiltonian is measured.
        circuit: A circuit on qudits or qubits that holds no measurements, or a `PreparedState`. A state, a solution
            or a VQE result stands for a circuit that prepares it, and on a device for its cheapest one.
        backend: What runs the circuits: "sector" for `SectorSimulator`, "cirq" for Cirq's simulator, or any
            `cirq.Sampler`.
        shots: The number of shots for each measurement setting. With them, all values come from measured digits.
        noise: The probability of `DepolarizingNoise`, or any `cirq.NoiseModel`. Without shots it gives the limit of
            infinitely many. A circuit of Gray gates gets it after each of those. One on a device, or of other qubit
            gates, gets it after each CZ. The result's `noise_model` says which.
        readout: The readout error of `DepolarizingNoise`. By default it equals `noise`.
        postselect: Whether to discard shots with the wrong digit sum.
        device: "qubits", "qsim", "google:NAME", "ibm:NAME", "files:FOLDER", a Qiskit back end, or the `cirq.Device`
            of `backend`.
        mitigate: On a device, whether also to report the energy with its errors mitigated.
        encoding: On a device, "binary" or "unary". By default the cheaper one, or that of a lowered circuit.
        max_jobs: The most jobs that a device may be sent.
        max_shots: The most shots that a device may be sent, over all jobs.
        counts: A folder that keeps a device's counts, so that a repeated run pays for none again. It must be new,
            empty, or from an earlier run.
        bond: A two-site Hamiltonian in place of the integrable one, as in `hamiltonian`.
        seed: Fixes the shots: a whole number, or a NumPy Generator from which one is drawn. The result records it.
        add: Terms that are added to H, as in `hamiltonian`.
        energy_only: Whether to spend shots on <H> alone, which takes two settings for most chains. A brick wall that
            is too long for its whole state is always measured so.
        workers: The cores that simulate the trajectories of a wide, noisy circuit; by default all.
        scheduler: The address of a Dask cluster that does so in their place.

    Returns:
        The values, each with its standard error.

    Raises:
        InputError: If the circuit does not fit the chain, the options contradict each other, or the run is past the
            memory or a cap.
        Waiting: If the device is "files:FOLDER", and some counts are not there yet.

    Example:
        The ground state of four spins 1/2 has the energy -6, and is an eigenstate, so its variance vanishes.

        >>> import bethevqe as bv
        >>> chain = bv.XXX(4)
        >>> found = bv.estimate(chain, bv.gray_circuit(bv.solve(chain)))
        >>> round(found.energy, 6), round(abs(found.variance), 6)
        (-6.0, 0.0)
    """
    measuring = Measuring(
        backend=backend,
        shots=shots,
        noise=noise,
        readout=readout,
        postselect=postselect,
        device=device,
        mitigate=mitigate,
        encoding=encoding,
        max_jobs=max_jobs,
        max_shots=max_shots,
        counts=counts,
        workers=workers,
        scheduler=scheduler,
    )
    check_workers(workers, scheduler)
    instance_of("energy_only", energy_only, bool, "True or False")
    run = _Run(as_chain(chain), bonds_of(as_chain(chain), bond, add), measuring, seed, energy_only)
    if measuring.on_qubits(chain.levels):
        return _on_qubits(circuit, run)
    return _without_device(circuit, run)


class _Run(NamedTuple):
    """The arguments of `estimate`, but for the circuit."""

    chain: Chain
    bonds: Bonds
    measuring: Measuring
    seed: Seed
    energy_only: bool

    @property
    def vacuum(self) -> Sector:
        """The sector without magnons. It stands in for a circuit's own where only the sites and the spin matter."""
        return Sector(self.chain.sites, 0, self.chain.spin)

    @property
    def execution(self) -> Execution:
        """The options as `choose_form` takes them."""
        return self.measuring.execution(self.chain.levels)

    def with_options(self, **options: object) -> "_Run":
        """Return the run with other values for some fields of `Measuring`."""
        return self._replace(measuring=replace(self.measuring, **options))  # type: ignore[arg-type]

    def estimate(self, executor: Executor, circuit: cirq.AbstractCircuit) -> Estimate:
        """Run the one circuit. If the vacuum stands in for its sector, no level is known to bound its fidelity with."""
        (found,), _ = executor.estimate_all([circuit], 1, self.seed)
        if executor.sector == self.vacuum:
            return found
        return with_fidelity_bound(found, self.chain, executor)


def _given_circuit(source: CircuitLike, *, on_qubits: bool) -> cirq.AbstractCircuit | None:
    """Return the circuit that the user gave, or None if they gave a state."""
    if isinstance(source, PreparedState):
        source = source.lowered() if on_qubits and source.encoding else source.circuit
    elif getattr(source, "angles", None) is not None:  # the result of a VQE over a circuit's angles
        source = source.circuit()  # type: ignore[union-attr, operator]
    if not isinstance(source, cirq.AbstractCircuit):
        return None
    if source.has_measurements():
        raise InputError("give the preparation alone; the measurements are added here")
    return source


# Without a device.


def _without_device(source: CircuitLike, run: _Run) -> Estimate:
    """Run a circuit as it is. One that does not keep to a sector of the chain's qudits may have been lowered."""
    circuit = _given_circuit(source, on_qubits=False)
    if circuit is None:
        circuit = _circuit_of_state(source, run)
    lowered = is_lowered(circuit)
    # Only a lowered circuit may come with an encoding and no device. That option then says how to decode it.
    unencoded = run.with_options(encoding=None)
    try:
        return _on_qudits(circuit, unencoded if lowered else run)
    except LeavesSector as error:
        log_failure("running the circuit on the chain's qudits", error)

    measuring = run.measuring
    if lowered and (measuring.shots is not None or measuring.noisy):
        backend = measuring.backend if measuring.has_sampler else "sector"
        return _on_qubits(source, run.with_options(backend=backend, device="qubits"))

    output = decoded(circuit, run.vacuum, measuring.encoding)
    if measuring.noisy or not output.is_whole:
        raise InputError(
            "the circuit leaves the sector, so it is measured only with shots: on qubits, or with backend='cirq'"
        )
    return _on_qudits(gray_circuit(output.state, compact=True), unencoded)


def _circuit_of_state(source: CircuitLike, run: _Run) -> cirq.AbstractCircuit:
    """Return the sequential circuit of a state that is to run as a matrix product, and else its Gray circuit."""
    if isinstance(source, SectorState):
        subject = Subject.of(source)
    elif has_roots(source):
        subject = read_request(source, None, 0, None).subject
    else:
        raise wrong_type("the circuit", source, "a cirq.Circuit, a bv.State, a solution or a VQE result")
    if choose_form(subject, MeasureState(run.execution)) is Form.MATRIX_PRODUCT:
        return sequential_circuit(either_form(source), compact=True)
    return gray_circuit(as_state(source), compact=True)


def _runs_as_product(circuit: cirq.AbstractCircuit, sector: Sector, run: _Run) -> bool:
    """Tell whether a circuit is a staircase that is worth simulating as a matrix product."""
    if choose_form(Subject.bethe(run.chain, sector), RunStaircase(run.execution)) is Form.VECTOR:
        return False
    with may_fail("reading the circuit as a staircase of Gray gates", NotSupported):
        program = circuit_program(circuit)
        return program.sector == sector and is_staircase(program)
    return False


def _has_two_site_gates(circuit: cirq.AbstractCircuit) -> bool:
    """Tell whether a circuit has the form of an adiabatic one or a brick wall."""
    if any(is_two_site(operation) for operation in circuit.all_operations()):
        with may_fail("reading the circuit as two-site gates", InputError):
            return isinstance(read_preparation(circuit), TwoSiteProgram)
    return False


def _on_qudits(circuit: cirq.AbstractCircuit, run: _Run) -> Estimate:
    """Run a circuit on the chain's qudits. Raise LeavesSector if it has other wires, or leaves a needed sector."""
    chain = run.chain
    measuring = run.measuring
    qudits = line(run.vacuum)
    if not set(chain_qudits(circuit)) <= set(qudits):
        raise LeavesSector(f"the circuit must act on cirq.LineQid.range({chain.sites}, dimension={chain.levels})")

    if measuring.samples_in_cirq and not measuring.postselect:  # nothing needs the circuit to keep one digit sum
        sector = run.vacuum
    else:
        sector = sector_of_digits(split_start(circuit.all_operations(), qudits).digits, chain.levels)
    if _has_two_site_gates(circuit) and sector != run.vacuum:
        executor = two_site_executor(sector, run.bonds, measuring, energy_only=run.energy_only)
    else:
        products = _runs_as_product(circuit, sector, run)
        executor = executor_for(sector, run.bonds, measuring, products=products, energy_only=run.energy_only)

    if has_channels(circuit):
        # A simulator of pure states draws one outcome of each channel, and that is an average only over many shots.
        if not (measuring.samples_in_cirq or executor.noisy):
            raise InputError(_CHANNELS_REFUSED)
        executor.noise_model = joined_noise("the channels in the circuit", executor.noise_model)
    return run.estimate(executor, circuit)


# On a qubit device.


class _ForDevice(NamedTuple):
    """A circuit, the sector that it prepares, and how it gets onto qubits or lies on them."""

    circuit: cirq.AbstractCircuit
    sector: Sector
    scheme: QubitScheme


def _for_device(source: CircuitLike, run: _Run) -> _ForDevice:
    measuring = run.measuring
    circuit = _given_circuit(source, on_qubits=True)
    encoding = measuring.encoding
    if isinstance(source, PreparedState) and source.encoding:
        encoding = source.encoding

    if circuit is None:
        state = either_form(source)
        scheme = cheapest_scheme(sources_of(state), encoding)
        return _ForDevice(scheme.circuit(state), state.sector, scheme)
    if has_channels(circuit):
        raise InputError(_CHANNELS_REFUSED)
    if not is_lowered(circuit):
        return _ForDevice(circuit, read_preparation(circuit).sector, cheapest_lowering(circuit, encoding))

    # A circuit on qubits shows neither its sector nor its encoding. It may be too wide to simulate, so it is
    # simulated only if one of them is needed.
    needs_sector = measuring.postselect or measuring.mitigate
    needs_encoding = run.chain.levels > 2 and not encoding
    if isinstance(source, PreparedState):
        sector = source.sector
    elif needs_sector or needs_encoding:
        output = decoded(circuit, run.vacuum, encoding)
        sector = output.state.sector
        encoding = output.encoding
    else:
        sector = run.vacuum
    return _ForDevice(circuit, sector, QubitScheme(encoding=encoding or "binary"))


def _on_qubits(source: CircuitLike, run: _Run) -> Estimate:
    chain = run.chain
    circuit, sector, scheme = _for_device(source, run)
    if sector.sites != chain.sites or sector.spin != chain.spin:
        raise InputError(
            f"the state is of the sector {sector}, and the chain has {chain.sites} sites of spin {chain.spin}"
        )
    device = QubitDevice(sector, run.bonds, run.measuring)
    device.scheme = scheme
    return run.estimate(device, circuit)
