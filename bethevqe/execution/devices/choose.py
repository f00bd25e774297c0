"""The qubit device that the arguments `device` and `backend` stand for."""

import cirq

from bethevqe.errors import InputError, wrong_type
from bethevqe.execution.devices.base import Description, QubitBackend
from bethevqe.execution.devices.cirq_backend import CirqBackend, CirqTarget
from bethevqe.execution.devices.files import FilesBackend
from bethevqe.execution.devices.offline import offline_model
from bethevqe.execution.options import Device
from bethevqe.execution.simulators.samplers import sampler_name, sampler_noise_key, sampler_noise_name

_GOOGLE_SHOTS = 5_000_000  # the most in one job of Google's Engine


def _target_of_sampler(device: Device) -> CirqTarget:
    if isinstance(device, cirq.Device | cirq.CompilationTargetGateset):
        return device
    if device in (None, "qubits"):
        return None
    raise InputError(
        f"beside your own sampler, the device is its cirq.Device, a target gate set or 'qubits', not {device!r}"
    )


def _users_sampler(sampler: cirq.Sampler, device: Device) -> QubitBackend:
    target = _target_of_sampler(device)
    description = Description(
        name=type(sampler).__name__,
        simulator=sampler_name(sampler),
        noise_model=sampler_noise_name(sampler),
        noise_key=sampler_noise_key(sampler),
    )
    processor = getattr(sampler, "processor", None)
    if processor is None:
        return CirqBackend(description, lambda _seed: sampler, target)

    # Google's samplers know their machine. The class of its processor tells the real one from a virtual one.
    description = description._replace(
        name=getattr(processor, "processor_id", description.name),
        noise_key=f"{type(processor).__name__} {description.noise_key}".strip(),
    )
    if target is None:
        target = processor.get_device()
    backend = CirqBackend(description, lambda _seed: sampler, target, processor.get_current_calibration())
    backend.circuits_in_a_job = 1  # the Engine makes a job of each circuit
    backend.shots_in_a_job = _GOOGLE_SHOTS
    return backend


def qubit_backend(
    device: Device, backend: str | cirq.Sampler = "sector", noise: cirq.NoiseModel | None = None
) -> QubitBackend:
    """Return an offline model, a folder of files, the user's Cirq sampler with its device, or their Qiskit back end."""
    if isinstance(device, str) and not isinstance(backend, cirq.Sampler):
        if backend != "sector":
            raise InputError(f"a device takes the place of the back end {backend}; give only one of them")
        kind, _, folder = device.partition(":")
        if kind != "files":
            return offline_model(device, noise)
        if noise is not None:
            raise InputError(
                "the circuits of files:FOLDER are run by you, with your device's noise; give none beside it"
            )
        return FilesBackend(folder)

    if noise is not None:
        raise InputError("your own device has its own noise; give none beside it")
    if isinstance(backend, cirq.Sampler):
        return _users_sampler(backend, device)
    is_qiskit_backend = hasattr(device, "target") and hasattr(device, "num_qubits")  # told without importing Qiskit
    if is_qiskit_backend:
        from bethevqe.execution.devices.qiskit_backend import users_backend

        return users_backend(device)
    raise wrong_type("the device", device, "a name, a Qiskit back end, or a cirq.Device with its sampler as `backend`")
