"""What a run on a back end may ask for. This imports no simulator, so that a refusal comes at once."""

from collections.abc import Mapping
from typing import Any

from bethevqe.chain.sector import Sector, require_dense
from bethevqe.errors import InputError, whole_number
from bethevqe.runtime.memory import require_memory

MAX_SHOTS = 10**15
MAX_VARIANCE_SITES = 256  # its settings take n^3 steps to arrange


def require_runnable(sector: Sector, backend: Any, shots: Any, noisy: bool) -> int | None:
    """Refuse a run that does not fit the back end, a name or a sampler, and return its shots as an int."""
    shots = None if shots is None else whole_number("shots", shots, 1, MAX_SHOTS)
    if not isinstance(backend, str):
        if shots is None:
            raise InputError("a sampler gives shots only, so say how many")
    elif noisy:
        require_dense(sector, 7, power=2)
    elif backend == "cirq":
        require_dense(sector, 6)
    if shots and backend != "sector":
        require_memory(shots * (200 + 16 * sector.sites), f"{shots:,} shots from this back end")
    if (shots or noisy) and sector.sites > MAX_VARIANCE_SITES:
        raise InputError(f"the variance is measured on up to {MAX_VARIANCE_SITES} sites, not {sector.sites}")
    return shots


def require_options(sector: Sector, options: Mapping[str, Any]) -> None:
    """Do the same for a command's options. A qubit device has limits of its own."""
    if options["device"] is None:
        require_runnable(sector, options["backend"], options["shots"], bool(options["noise"] or options["readout"]))
