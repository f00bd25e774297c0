"""The simulator or the qubit device that the options of an estimate or a VQE describe."""

from collections.abc import Mapping
from typing import Any

from bethevqe.backends.noise import noise_model
from bethevqe.chain.bonds import Bonds
from bethevqe.chain.sector import Sector
from bethevqe.devices.choose import needs_qubits, qubit_backend
from bethevqe.errors import InputError
from bethevqe.measurement.device import Device
from bethevqe.measurement.qubit_device import QubitDevice

_SIMULATOR_OPTIONS = ("backend", "shots", "noise", "readout", "postselect")
QUBIT_OPTIONS = ("mitigate", "encoding", "max_jobs", "max_shots", "counts")


def on_qubits(options: Mapping[str, Any], levels: int) -> bool:
    """Tell whether the options ask for a qubit device."""
    return options["device"] is not None or needs_qubits(options["backend"], levels)


def device_for(sector: Sector, bonds: Bonds, options: Mapping[str, Any]) -> Device | QubitDevice:
    """Return what runs the circuits."""
    if on_qubits(options, sector.levels):
        noise = noise_model(options["noise"], options["readout"])
        own = {name: options[name] for name in ("shots", "postselect", *QUBIT_OPTIONS)}
        return QubitDevice(sector, bonds, qubit_backend(options["device"], options["backend"], noise), **own)
    for name in QUBIT_OPTIONS:
        if options[name] is not None and options[name] is not False:
            raise InputError(
                f"the option {name} needs a device; the device qubits is Cirq's simulator, and takes a noise"
            )
    return Device(sector, bonds, **{name: options[name] for name in _SIMULATOR_OPTIONS})
