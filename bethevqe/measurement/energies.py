"""Estimates for Bethe states, each through the circuit that suits its size and the device."""

from collections.abc import Sequence

import cirq
import numpy as np

from bethevqe.chain.sector import Sector
from bethevqe.circuits.ladder import ladder_bytes
from bethevqe.circuits.preparation import preparation_circuit
from bethevqe.lowering.choice import method_or_default, route_of, sources_of
from bethevqe.measurement.device import Device, Estimate
from bethevqe.measurement.qubit_device import QubitDevice
from bethevqe.models.base import Chain
from bethevqe.runtime.progress import task
from bethevqe.runtime.randomness import seed_or_fresh
from bethevqe.states.bethe import Request, require_state_room
from bethevqe.states.bethe_product import from_roots, is_long, require_product

_SITES_PER_ROOT = 4  # from which the staircase has fewer gates than the ladder


def _by_product(sector: Sector, lower: int, method: str | None, device: Device | QubitDevice) -> bool:
    """Tell whether the amplitudes are left out. Shots on the sector simulator need them."""
    able = isinstance(device, QubitDevice) or (device.exact and device.backend == "sector")
    wanted = method != "gray" and (method is not None or sector.sites >= _SITES_PER_ROOT * sector.magnons)
    return able and wanted and is_long(sector, lower)


def require_estimable(
    chain: Chain, sector: Sector, lower: int, method: str | None, device: Device | QubitDevice
) -> None:
    """Refuse the Bethe states of a sector if they do not fit."""
    if _by_product(sector, lower, method, device):
        require_product(sector, lower)
    else:
        require_state_room(chain, sector, lower, ladder_bytes(sector))


def bethe_estimates(
    requests: Sequence[Request], method: str | None, device: Device | QubitDevice, seed: int | None
) -> tuple[list[Estimate], int]:
    """Return an estimate for each state, and the seed. On a qubit device, all take the first one's route."""

    def circuit(request: Request) -> cirq.Circuit:
        long = _by_product(request.sector, request.lower, method, device)
        sources = sources_of(
            from_roots(request) if long else request.state(), None if request.lower else request.solution
        )
        chosen = "sequential" if long else method_or_default(method, isinstance(device, QubitDevice))
        if isinstance(device, Device):
            name = route_of(sources, chosen, None).method
            return preparation_circuit(sources[name], name, "walsh", simplify=False)
        if request is requests[0]:
            device.route = route_of(sources, chosen, device.encoding)
        return device.route.circuit(sources[device.route.method])

    if isinstance(device, QubitDevice):
        return device.estimate_all(list(map(circuit, requests)), seed)
    estimates, random = [], np.random.default_rng(seed := seed_or_fresh(seed))
    with task("states", len(requests), shown=len(requests) > 1) as advance:
        for request in requests:
            estimates.append(device.estimate(circuit(request), random))
            advance()
    return estimates, seed
