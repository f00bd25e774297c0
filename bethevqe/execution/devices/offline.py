"""The models of devices that a name stands for. None of them opens a connection."""

import functools

import cirq

from bethevqe.errors import InputError, extra, one_of
from bethevqe.execution.devices.base import QubitBackend
from bethevqe.execution.devices.cirq_backend import CirqBackend
from bethevqe.execution.devices.density import MAX_NOISY, DensitySampler
from bethevqe.execution.simulators.noise import noise_name, noise_text

_MOST_SIMULATED = 26  # qubits
_DENSITY = "bethevqe's density-matrix simulator, on qubits"


def _simulator(name: str, noise: cirq.NoiseModel | None) -> QubitBackend:
    if noise is not None:
        backend = CirqBackend(name, DensitySampler(noise).seeded, cirq.CZTargetGateset())
        backend.simulator = _DENSITY
    elif name == "qsim":
        qsim = extra("qsimcirq", "qsim", "the device qsim")
        backend = CirqBackend(name, lambda seed: qsim.QSimSimulator(seed=seed))
        backend.simulator = "qsimcirq.QSimSimulator, on qubits"
    else:
        backend = CirqBackend(name, lambda seed: cirq.Simulator(seed=seed))
        backend.simulator = "cirq.Simulator, on qubits"
    backend.noise = noise_text(noise)
    backend.noise_model = noise_name(noise, "each CZ and one-qubit gate of the compiled circuit")
    backend.most_run = _MOST_SIMULATED if noise is None else MAX_NOISY
    return backend


@functools.cache
def _google(processor: str) -> QubitBackend:
    google = extra("cirq_google", "google", "a model of Google's")
    factory = google.engine.virtual_engine_factory
    one_of("processor of Google's", processor, factory.list_virtual_processors())
    noise = google.NoiseModelFromGoogleNoiseProperties(factory.load_device_noise_properties(processor))
    device, calibration = (
        factory.create_device_from_processor_id(processor),
        factory.load_median_device_calibration(processor),
    )
    backend = CirqBackend(f"google:{processor}", DensitySampler(noise).seeded, device, calibration)
    backend.simulator = _DENSITY
    backend.noise_model = f"Google's model of {processor}, from its calibration"
    backend.most_run = MAX_NOISY
    return backend


@functools.cache
def _ibm(name: str) -> QubitBackend:
    fakes = extra("qiskit_ibm_runtime.fake_provider", "ibm", "a model of IBM's")
    extra("qiskit_aer", "ibm", "a model of IBM's")
    from bethevqe.execution.devices.aer import AerJobs
    from bethevqe.execution.devices.qiskit_backend import QiskitBackend

    kinds = {kind.backend_name: kind for kind in vars(fakes).values() if getattr(kind, "backend_name", None)}
    fake = kinds[one_of("fake back end of IBM's", name, sorted(kinds))]()
    backend = QiskitBackend(fake, f"ibm:{name}", AerJobs(fake.properties()))
    backend.simulator = "Qiskit Aer's density-matrix simulator, on qubits"
    backend.noise_model = f"the gate and readout errors of IBM's {name}, from its calibration"
    backend.most_run = MAX_NOISY
    return backend


def offline_model(name: str, noise: cirq.NoiseModel | None) -> QubitBackend:
    """Return "qubits" (Cirq's simulator), "qsim", "google:NAME" or "ibm:NAME". The first two take a noise model."""
    maker, _, model = name.partition(":")
    if not (model and maker in ("google", "ibm")):
        backend = _simulator(
            one_of("device", name, ("qubits", "qsim", "google:willow_pink", "ibm:fake_kingston")), noise
        )
    elif noise is not None:
        raise InputError(f"{name} has its own noise; give none beside it")
    else:
        backend = _google(model) if maker == "google" else _ibm(model)
    backend.offline = True
    return backend
