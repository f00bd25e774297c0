"""The options that say how circuits are run. This imports no simulator, so that a refusal comes at once."""

from dataclasses import dataclass
from typing import Any

from bethevqe.errors import InputError, TooLarge, one_of, whole_number
from bethevqe.hilbert.sector import Sector, require_dense
from bethevqe.io.text import PathLike
from bethevqe.runtime.memory import require_memory

MAX_SHOTS = 10**15
MAX_VARIANCE_SITES = 256  # its settings take n^3 steps to arrange
QUBIT_OPTIONS = ("mitigate", "encoding", "max_jobs", "max_shots", "counts")
_QUBITS_ONLY = ("cirq_google", "cirq_ionq", "cirq_aqt", "cirq_pasqal")
_MOST_SAMPLED = 10**10  # D n^2, about the work of all settings on amplitudes


@dataclass(frozen=True, kw_only=True)
class Measuring:
    """These are the arguments of `estimate`."""

    backend: Any = "sector"
    shots: Any = None
    noise: Any = None
    readout: float | None = None
    postselect: bool = False
    device: Any = None
    mitigate: bool = False
    encoding: str | None = None
    max_jobs: Any = None
    max_shots: Any = None
    counts: PathLike | None = None

    @property
    def noisy(self) -> bool:
        """Whether any noise is asked for."""
        return bool(self.noise or self.readout)

    @property
    def has_sampler(self) -> bool:
        """Whether the back end is a user's Cirq sampler."""
        return hasattr(self.backend, "run_sweep")

    def on_qubits(self, levels: int) -> bool:
        """Tell whether a qubit device is asked for, or a sampler that is known to refuse the chain's qudits."""
        packages = {kind.__module__.partition(".")[0] for kind in type(self.backend).__mro__}
        refuses = not packages.isdisjoint(_QUBITS_ONLY) or ("qsimcirq" in packages and levels > 2)
        return self.device is not None or refuses

    def suits_products(self, sector: Sector) -> bool:
        """Tell whether a sequential circuit may run as a matrix product. Its shots then measure the energy alone."""
        if self.backend != "sector" or self.noisy or self.device is not None:
            return False
        long = sector.sites > MAX_VARIANCE_SITES or sector.dimension * sector.sites**2 > _MOST_SAMPLED
        return self.shots is None or long

    def checked_shots(self) -> int | None:
        """Return the shots on qudits."""
        return None if self.shots is None else whole_number("shots", self.shots, 1, MAX_SHOTS)

    def require_runnable(self, sector: Sector, *, products: bool) -> None:
        """Refuse a run on qudits that does not fit its back end. A qubit device has limits of its own."""
        if self.on_qubits(sector.levels):
            return
        shots = self.checked_shots()
        if not self.has_sampler:
            one_of("backend", self.backend, ("sector", "cirq"))
            if self.noisy:
                require_dense(sector, 7, power=2)
            elif self.backend == "cirq":
                require_dense(sector, 6)
        elif shots is None:
            raise InputError("a sampler gives shots only, so say how many")
        if shots and self.backend != "sector":
            require_memory(shots * (200 + 16 * sector.sites), f"{shots:,} shots from this back end")
        if (shots or self.noisy) and sector.sites > MAX_VARIANCE_SITES and not products:
            raise TooLarge(
                f"the variance is measured on up to {MAX_VARIANCE_SITES} sites, not {sector.sites}; past that, shots "
                "give the energy of a sequential circuit on the sector simulator"
            )
