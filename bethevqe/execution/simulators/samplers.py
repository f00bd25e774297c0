"""What can be seen of a user's Cirq sampler: its name, and its own noise."""

from typing import Any

import cirq

from bethevqe.execution.simulators.noise import noise_text, short_noise_text
from bethevqe.execution.simulators.noise_names import unknown_noise
from bethevqe.execution.simulators.simulator import SectorSimulator


def sampler_name(sampler: cirq.Sampler) -> str:
    """Name a sampler as a result's table does."""
    return f"your sampler, a {type(sampler).__name__}"


def innermost(sampler: Any) -> Any:
    """Return the simulator that a virtual machine of Google's wraps, or else the sampler itself."""
    while (inner := getattr(getattr(sampler, "processor", sampler), "_sampler", None)) is not None:
        sampler = inner
    return sampler


def sampler_noise_text(sampler: Any) -> str:
    """Return the `noise_text` of a sampler's own noise model. It is empty if the sampler shows none."""
    return noise_text(getattr(innermost(sampler), "noise", None))


def sampler_noise_name(sampler: Any) -> str | None:
    """Name the noise that a sampler adds by itself. The simulators of Cirq and qsim keep theirs as `noise`."""
    simulator = innermost(sampler)
    noise = getattr(simulator, "noise", None)
    if isinstance(simulator, SectorSimulator) or noise is cirq.NO_NOISE:
        return None
    if isinstance(noise, cirq.NoiseModel):
        return f"the sampler's own {short_noise_text(noise)}"
    if hasattr(simulator, "processor"):  # a machine of Google's with no simulator inside
        return "the hardware's own"
    return unknown_noise(type(simulator).__name__)
