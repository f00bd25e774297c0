"""The qubit device that the arguments `device` and `backend` stand for."""

from typing import Any

import cirq

from bethevqe.errors import InputError, wrong_type
from bethevqe.execution.devices.base import QubitBackend
from bethevqe.execution.devices.cirq_backend import CirqBackend
from bethevqe.execution.devices.offline import offline_model
from bethevqe.execution.simulators.samplers import sampler_name, sampler_noise_name, sampler_noise_text

_GOOGLE_SHOTS = 5_000_000  # in one job of the Engine, which makes a job of each circuit


def _of_sampler(sampler: cirq.Sampler, device: Any) -> QubitBackend:
    if not isinstance(device, cirq.Device | cirq.CompilationTargetGateset) and device not in (None, "qubits"):
        raise InputError(
            f"beside your own sampler, the device is its cirq.Device, a target gate set or 'qubits', not {device!r}"
        )
    processor, calibration = getattr(sampler, "processor", None), None
    if processor is not None:  # Google's samplers know their machine
        device = processor.get_device() if device in (None, "qubits") else device
        calibration = processor.get_current_calibration()
    name = getattr(processor, "processor_id", type(sampler).__name__)
    backend = CirqBackend(name, lambda _: sampler, None if device == "qubits" else device, calibration)
    backend.simulator = sampler_name(sampler)
    backend.noise = sampler_noise_text(sampler)
    backend.noise_model = sampler_noise_name(sampler)
    if processor is not None:
        backend.circuits_in_a_job, backend.shots_in_a_job = 1, _GOOGLE_SHOTS
        backend.noise = f"{type(processor).__name__} {backend.noise}".strip()
    return backend


def qubit_backend(device: Any, backend: Any = "sector", noise: cirq.NoiseModel | None = None) -> QubitBackend:
    """Return an offline model, the user's Cirq sampler with its device, or their Qiskit back end."""
    if isinstance(device, str) and not isinstance(backend, cirq.Sampler):
        if backend != "sector":
            raise InputError(f"a device takes the place of the back end {backend}; give only one of them")
        return offline_model(device, noise)
    if noise is not None:
        raise InputError("your own device has its own noise; give none beside it")
    if isinstance(backend, cirq.Sampler):
        return _of_sampler(backend, device)
    if hasattr(device, "target") and hasattr(device, "num_qubits"):
        from bethevqe.execution.devices.qiskit_backend import QiskitBackend

        return QiskitBackend(device)
    raise wrong_type("the device", device, "a name, a Qiskit back end, or a cirq.Device with its sampler as `backend`")
