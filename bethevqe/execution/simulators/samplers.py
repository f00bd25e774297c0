"""What can be seen of a user's Cirq sampler: its name, and its own noise."""

import cirq

from bethevqe.execution.simulators.noise import noise_key, short_noise_name
from bethevqe.execution.simulators.noise_names import HARDWARE_NOISE, unknown_noise
from bethevqe.execution.simulators.simulator import SectorSimulator


def sampler_name(sampler: cirq.Sampler) -> str:
    """Name a sampler as a result's table does."""
    return f"your sampler, a {type(sampler).__name__}"


def _innermost(sampler: cirq.Sampler) -> cirq.Sampler:
    """Return the simulator that a virtual machine of Google's wraps, or else the sampler itself."""
    wrapper = getattr(sampler, "processor", sampler)
    wrapped = getattr(wrapper, "_sampler", None)
    if wrapped is None:
        return sampler
    return _innermost(wrapped)


def sampler_noise_key(sampler: cirq.Sampler) -> str:
    """Return the `noise_key` of a sampler's own noise model. It is empty if the sampler shows none."""
    return noise_key(getattr(_innermost(sampler), "noise", None))


def sampler_noise_name(sampler: cirq.Sampler) -> str | None:
    """Name the noise that a sampler adds by itself. The simulators of Cirq and qsim keep theirs as `noise`."""
    simulator = _innermost(sampler)
    noise = getattr(simulator, "noise", None)
    if isinstance(simulator, SectorSimulator) or noise is cirq.NO_NOISE:
        return None
    if isinstance(noise, cirq.NoiseModel):
        return f"the sampler's own {short_noise_name(noise)}"
    if hasattr(simulator, "processor"):  # a machine of Google's with no simulator inside
        return HARDWARE_NOISE
    return unknown_noise(type(simulator).__name__)
