"""What differs between Qiskit's providers: how a job is sent, and what can be known of the noise."""

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.providers.basic_provider import BasicSimulator

from bethevqe.execution.devices.base import Counts, Ticket
from bethevqe.execution.simulators.noise import short_hash
from bethevqe.execution.simulators.noise_names import HARDWARE_NOISE, unknown_noise

_LOST_JOB = ("ERROR", "CANCELLED")  # the states of an IBM job that will never give counts


def is_ibm_machine(backend: BackendV2) -> bool:
    """Tell whether a back end is one of IBM's real machines, without importing their client."""
    return any(kind.__name__ == "IBMBackend" for kind in type(backend).__mro__)


def _is_aer(backend: BackendV2) -> bool:
    return type(backend).__module__.startswith("qiskit_aer")


def _run_at_ibm(backend: BackendV2, circuits: list[QuantumCircuit], shots: int, ticket: Ticket) -> list[Counts]:
    """IBM's machines take jobs only through their Sampler, and go on with them when we are gone."""
    from qiskit_ibm_runtime import SamplerV2

    job = backend.service.job(ticket.job_id) if ticket.job_id else None
    if job is None or job.status() in _LOST_JOB:
        job = SamplerV2(mode=backend).run(circuits, shots=shots)
    ticket.keep(job.job_id())
    return [result.data.c.get_counts() for result in job.result()]


def run_at_provider(
    backend: BackendV2, circuits: list[QuantumCircuit], shots: int, seed: int, ticket: Ticket
) -> list[Counts]:
    """Run one job on a user's back end, which has its own random numbers. The first bit comes last, as in Qiskit."""
    if is_ibm_machine(backend):
        return _run_at_ibm(backend, circuits, shots, ticket)
    result = backend.run(circuits, shots=shots).result()
    return [result.get_counts(index) for index in range(len(circuits))]


def backend_noise_name(backend: BackendV2) -> str | None:
    """Name the noise of a user's back end, as a result does. None stands for no noise."""
    if _is_aer(backend):
        noise = backend.options.noise_model
        if noise is None or noise.is_ideal():
            return None
        return f"the Aer noise model of {backend.name}"
    if isinstance(backend, BasicSimulator):
        return None
    if is_ibm_machine(backend):
        return HARDWARE_NOISE
    calibrations = (calibration for by_qubits in backend.target.values() for calibration in by_qubits.values())
    if any(getattr(calibration, "error", None) for calibration in calibrations):
        return f"that of the back end {backend.name}"
    return unknown_noise(backend.name)


def backend_noise_key(backend: BackendV2) -> str:
    """Tell one Aer simulator from another by its noise model. Any other back end has the noise of its class."""
    class_name = type(backend).__name__
    if not _is_aer(backend) or not backend.options.noise_model:
        return class_name
    errors = backend.options.noise_model.to_dict()["errors"]
    if not errors:
        return class_name
    # An error also has an id, which differs from run to run.
    texts = [repr([error.get(name) for name in ("operations", "gate_qubits", "probabilities")]) for error in errors]
    return f"{class_name} {short_hash(repr(sorted(texts)))}"
