"""Energy, variance and total spin of a circuit's state."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import cirq

from bethevqe.circuits.lowering.choice import Route, cheapest, cheapest_lowering, sources_of
from bethevqe.circuits.lowering.decomposition import circuit_program, is_lowered
from bethevqe.circuits.preparation import (
    as_circuit,
    chain_qudits,
    gray_circuit,
    line,
    sector_of_digits,
    sequential_circuit,
    split_start,
)
from bethevqe.errors import InputError, LeavesSector
from bethevqe.execution.choose import executor_for
from bethevqe.execution.executor import Estimate
from bethevqe.execution.options import MAX_VARIANCE_SITES, Measuring
from bethevqe.execution.qubit_device import QubitDevice
from bethevqe.execution.simulators.lowered import decoded
from bethevqe.execution.simulators.noise import has_channels
from bethevqe.execution.simulators.noise_names import joined_noise
from bethevqe.execution.simulators.staircase import is_staircase
from bethevqe.hilbert.sector import Sector
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, as_chain
from bethevqe.runtime.randomness import Seed
from bethevqe.states.mps.bethe_product import either_form, is_large, is_long
from bethevqe.states.mps.matrix_product import MatrixProduct

_CHANNELS = (
    "the circuit holds noise channels, which this back end does not average over; give the circuit without them "
    "and their model as `noise`, or take shots with backend='cirq' and no device"
)


def _given(source: Any, on_device: bool) -> cirq.AbstractCircuit | None:
    """Return the circuit that was given, if it was not a state."""
    circuit = source
    if hasattr(source, "lowered"):  # what `prepare` returns
        circuit = source.lowered() if on_device and source.encoding else source.circuit
    if not isinstance(circuit, cirq.AbstractCircuit):
        return None
    if circuit.has_measurements():
        raise InputError("give the preparation alone; the measurements are added here")
    return circuit


def _is_staircase(circuit: cirq.AbstractCircuit, sector: Sector) -> bool:
    with suppress(InputError):  # it has other gates than ours
        program = circuit_program(circuit)
        return program.sector == sector and is_staircase(program)
    return False


def _on_qudits(chain: Chain, circuit: cirq.AbstractCircuit, measuring: Measuring, bond: Any, seed: Seed) -> Estimate:
    qudits = line(vacuum := Sector(chain.sites, 0, chain.spin))
    if not set(chain_qudits(circuit)) <= set(qudits):
        raise LeavesSector(f"the circuit must act on cirq.LineQid.range({chain.sites}, dimension={chain.levels})")
    # Only the sector's own back end and post-selection need the circuit to keep one digit sum.
    sampled = measuring.has_sampler or (measuring.backend == "cirq" and measuring.shots is not None)
    free = sampled and not measuring.postselect
    sector = vacuum if free else sector_of_digits(split_start(circuit.all_operations(), qudits)[0], chain.levels)
    worth = chain.six_vertex and measuring.suits_products(sector) and (measuring.shots is not None or is_large(sector))
    executor = executor_for(sector, chain.bonds(bond), measuring, products=worth and _is_staircase(circuit, sector))
    if has_channels(circuit):
        # A simulator of pure states draws one outcome of each channel, and that is an average only over many shots.
        if not (sampled or executor.noisy):
            raise InputError(_CHANNELS)
        executor.noise_model = joined_noise("the channels in the circuit", executor.noise_model)
    return executor.estimate_all([circuit], 1, seed)[0][0]


def _on_qubits(chain: Chain, source: Any, measuring: Measuring, bond: Any, seed: Seed) -> Estimate:
    circuit, encoding = _given(source, True), getattr(source, "encoding", None) or measuring.encoding
    if circuit is not None and has_channels(circuit):
        raise InputError(_CHANNELS)
    if circuit is None:
        state = either_form(source)
        route = cheapest(sources_of(state), encoding)
        sector, circuit = state.sector, route.circuit(state)
    elif not is_lowered(circuit):
        sector, route = circuit_program(circuit).sector, cheapest_lowering(circuit, encoding)
    elif hasattr(source, "sector"):
        sector, route = source.sector, Route(encoding=encoding or "binary")
    elif measuring.postselect or measuring.mitigate or (chain.levels > 2 and not encoding):
        found = decoded(circuit, Sector(chain.sites, 0, chain.spin), encoding)
        sector, route = found.state.sector, Route(encoding=found.encoding or "binary")
    else:  # nothing needs the digit sum, so the circuit may be too wide to simulate
        sector, route = Sector(chain.sites, 0, chain.spin), Route(encoding=encoding or "binary")
    if (sector.sites, sector.spin) != (chain.sites, chain.spin):
        raise InputError(
            f"the state is of the sector {sector}, and the chain has {chain.sites} sites of spin {chain.spin}"
        )
    device = QubitDevice(sector, chain.bonds(bond), measuring)
    device.route = route
    return device.estimate_all([circuit], 1, seed)[0][0]


def estimate(
    chain: Chain,
    circuit: Any,
    *,
    backend: str | cirq.Sampler = "sector",
    shots: int | None = None,
    noise: float | cirq.NoiseModel | None = None,
    readout: float | None = None,
    postselect: bool = False,
    device: Any = None,
    mitigate: bool = False,
    encoding: str | None = None,
    max_jobs: int | None = None,
    max_shots: int | None = None,
    counts: PathLike | None = None,
    bond: Any = None,
    seed: Seed = None,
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
        device: "qubits", "qsim", "google:NAME", "ibm:NAME", a Qiskit back end, or the `cirq.Device` of `backend`.
        mitigate: On a device, whether also to report the energy with its errors mitigated.
        encoding: On a device, "binary" or "unary". By default the cheaper one, or that of a lowered circuit.
        max_jobs: The most jobs that a device may be sent.
        max_shots: The most shots that a device may be sent, over all jobs.
        counts: A folder that keeps a device's counts, so that a repeated run pays for none again. It must be new,
            empty, or from an earlier run.
        bond: A two-site Hamiltonian in place of the integrable one, as in `hamiltonian`.
        seed: Fixes the shots: a whole number, or a NumPy Generator from which one is drawn. The result records it.

    Returns:
        The values, each with its standard error.

    Raises:
        InputError: If the circuit does not fit the chain, the options contradict each other, or the run is past the
            memory or a cap.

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
    )
    if measuring.on_qubits(as_chain(chain).levels):
        return _on_qubits(chain, circuit, measuring, bond, seed)
    given, unencoded = _given(circuit, False), replace(measuring, encoding=None)
    if given is None:
        sector = getattr(circuit, "sector", None)
        long = isinstance(circuit, MatrixProduct) or (
            hasattr(circuit, "roots") and is_long(circuit.chain, circuit.sector)
        )
        long = long or bool(sector and shots and sector.sites > MAX_VARIANCE_SITES)
        suited = long and measuring.suits_products(circuit.sector)
        given = sequential_circuit(either_form(circuit), compact=True) if suited else as_circuit(circuit)
    try:
        return _on_qudits(chain, given, unencoded if is_lowered(given) else measuring, bond, seed)
    except LeavesSector:
        if (shots is not None or measuring.noisy) and is_lowered(given):
            own = backend if measuring.has_sampler else "sector"
            return _on_qubits(chain, circuit, replace(measuring, backend=own, device="qubits"), bond, seed)
        found = decoded(given, Sector(chain.sites, 0, chain.spin), encoding)
        if measuring.noisy or not found.whole:
            raise InputError(
                "the circuit leaves the sector, so it is measured only with shots: on qubits, or with backend='cirq'"
            ) from None
    return _on_qudits(chain, gray_circuit(found.state, compact=True), unencoded, bond, seed)
