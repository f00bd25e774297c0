"""Energy, variance and total spin of a circuit's state."""

from typing import Any

import cirq
import numpy as np

from bethevqe.circuits.preparation import as_circuit, chain_qudits, line, split_start
from bethevqe.errors import InputError
from bethevqe.measurement.device import Device, Estimate, seed_or_fresh
from bethevqe.models.base import Chain, as_chain


def estimate(
    chain: Chain,
    circuit: Any,
    *,
    backend: str | cirq.Sampler = "sector",
    shots: int | None = None,
    noise: float | cirq.NoiseModel | None = None,
    readout: float | None = None,
    postselect: bool = False,
    bond: Any = None,
    seed: int | None = None,
) -> Estimate:
    """Run a preparation, and return <H>, the variance of H and <S^2>.

    A state, a solution or a VQE result in place of `circuit` stands for its Gray circuit.
    `backend` is "sector", "cirq" or any `cirq.Sampler`. With `shots` (for each measurement setting)
    all comes from measurement circuits. `noise` is the probability of `DepolarizingNoise`, with
    `readout` as its readout error, or any `cirq.NoiseModel`; without shots it gives the limit of
    infinitely many. `postselect` discards shots with the wrong digit sum. `bond` replaces h.
    """
    qudits, circuit = line(as_chain(chain).sector(0)), as_circuit(circuit)
    if not set(chain_qudits(circuit)) <= set(qudits):
        raise InputError(f"the circuit must act on cirq.LineQid.range({chain.sites}, dimension={chain.levels})")
    if circuit.has_measurements():
        raise InputError("give the preparation alone; the measurements are added here")
    # Only the sector's own back end and post-selection need the circuit to keep one digit sum.
    free = (isinstance(backend, cirq.Sampler) or (backend == "cirq" and shots is not None)) and not postselect
    sector = chain.sector(0 if free else sum(split_start(circuit.all_operations(), qudits)[0]))
    options: dict[str, Any] = {"shots": shots, "noise": noise, "readout": readout, "postselect": postselect}
    device = Device(sector, chain.bonds(bond), backend=backend, **options)
    return device.estimate(circuit, np.random.default_rng(seed_or_fresh(seed)))
