"""The models of devices that a name stands for. None of them opens a connection."""

import functools
from collections.abc import Callable

import cirq

from bethevqe.errors import InputError, extra, one_of
from bethevqe.execution.devices.base import Description, QubitBackend
from bethevqe.execution.devices.cirq_backend import CirqBackend
from bethevqe.execution.devices.density import DensitySampler
from bethevqe.execution.devices.model_sampler import CircuitChannels, ModelSampler
from bethevqe.execution.devices.simulation import DENSITY_MATRIX, STATE_VECTOR, WholeState
from bethevqe.execution.simulators.noise import noise_key, noise_name

_NAMES = ("qubits", "qsim", "google:willow_pink", "ibm:fake_kingston", "files:FOLDER")  # the last three are examples
_DENSITY_SIMULATOR = "bethevqe's density-matrix simulator, on qubits"


def _as_model(backend: QubitBackend, whole_state: WholeState | None) -> QubitBackend:
    backend.offline = True
    backend.whole_state = whole_state
    return backend


def _noisy_sampler(noise: cirq.NoiseModel) -> Callable[[int], cirq.Sampler]:
    """Return the sampler for a job's seed."""
    return functools.partial(ModelSampler, CircuitChannels(noise), DENSITY_MATRIX, DensitySampler(noise).seeded)


def _qsim() -> QubitBackend:
    simulator = extra("qsimcirq", "qsim", "the device qsim").QSimSimulator
    description = Description("qsim", "qsimcirq.QSimSimulator, on qubits", noise_model=None, noise_key="")
    backend = CirqBackend(description, lambda seed: simulator(seed=seed))
    backend.simulated_qubits = STATE_VECTOR.most_qubits
    return _as_model(backend, whole_state=None)


def _noiseless_simulator() -> QubitBackend:
    description = Description("qubits", "cirq.Simulator, on qubits", noise_model=None, noise_key="")
    channels = CircuitChannels(cirq.NO_NOISE)
    sampler = functools.partial(ModelSampler, channels, STATE_VECTOR, lambda seed: cirq.Simulator(seed=seed))
    return _as_model(CirqBackend(description, sampler), STATE_VECTOR)


def _noisy_simulator(name: str, noise: cirq.NoiseModel) -> QubitBackend:
    description = Description(
        name=name,
        simulator=_DENSITY_SIMULATOR,
        noise_model=noise_name(noise, "each CZ and one-qubit gate of the compiled circuit"),
        noise_key=noise_key(noise),
    )
    return _as_model(CirqBackend(description, _noisy_sampler(noise), cirq.CZTargetGateset()), DENSITY_MATRIX)


@functools.cache
def _google_model(processor: str) -> QubitBackend:
    google = extra("cirq_google", "google", "a model of Google's")
    factory = google.engine.virtual_engine_factory
    one_of("processor of Google's", processor, factory.list_virtual_processors())
    noise = google.NoiseModelFromGoogleNoiseProperties(factory.load_device_noise_properties(processor))
    device = factory.create_device_from_processor_id(processor)
    calibration = factory.load_median_device_calibration(processor)
    description = Description(
        name=f"google:{processor}",
        simulator=_DENSITY_SIMULATOR,
        noise_model=f"Google's model of {processor}, from its calibration",
        noise_key="",  # the name says it all
    )
    return _as_model(CirqBackend(description, _noisy_sampler(noise), device, calibration), DENSITY_MATRIX)


@functools.cache
def _ibm_model(name: str) -> QubitBackend:
    fakes = extra("qiskit_ibm_runtime.fake_provider", "ibm", "a model of IBM's")
    extra("qiskit_aer", "ibm", "a model of IBM's")
    from bethevqe.execution.devices.aer import AerJobs
    from bethevqe.execution.devices.qiskit_backend import QiskitBackend
    from bethevqe.execution.devices.qiskit_providers import backend_noise_key

    classes = {kind.backend_name: kind for kind in vars(fakes).values() if getattr(kind, "backend_name", None)}
    one_of("fake back end of IBM's", name, sorted(classes))
    fake = classes[name]()
    description = Description(
        name=f"ibm:{name}",
        simulator="Qiskit Aer's density-matrix simulator, on qubits",
        noise_model=f"the gate and readout errors of IBM's {name}, from its calibration",
        noise_key=backend_noise_key(fake),
    )
    return _as_model(QiskitBackend(description, fake, AerJobs(fake.properties())), DENSITY_MATRIX)


_MODELS_BY_MAKER = {"google": _google_model, "ibm": _ibm_model}


def offline_model(name: str, noise: cirq.NoiseModel | None) -> QubitBackend:
    """Return "qubits" (Cirq's simulator), "qsim", "google:NAME" or "ibm:NAME". The first two take a noise model."""
    maker, _, machine = name.partition(":")
    if machine and maker in _MODELS_BY_MAKER:
        if noise is not None:
            raise InputError(f"{name} has its own noise; give none beside it")
        return _MODELS_BY_MAKER[maker](machine)

    one_of("device", name, _NAMES)
    if noise is not None:
        return _noisy_simulator(name, noise)
    if name == "qsim":
        return _qsim()
    return _noiseless_simulator()
