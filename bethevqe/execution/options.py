"""The options that say how circuits are run. This imports no simulator, so that a refusal comes at once."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from bethevqe.errors import InputError, TooLarge, one_of, whole_number
from bethevqe.hilbert.sector import Sector, require_dense, require_room
from bethevqe.io.text import PathLike
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.memory import require_memory
from bethevqe.states.choice import MAX_VARIANCE_SITES, Execution

if TYPE_CHECKING:
    import cirq

# The name of a model, a Qiskit back end, or the cirq.Device or gate set of a sampler. Qiskit is optional, so its class
# cannot be named here.
Device: TypeAlias = Any

BACKENDS = ("sector", "cirq")  # the simulators that have a name
QUBIT_OPTIONS = ("mitigate", "encoding", "max_jobs", "max_shots", "counts")  # which need a qubit device

MAX_SHOTS = 10**15  # counts up to here are exact in doubles

_MOST_ENTRIES_BESIDE_TRAJECTORIES = 2**16  # a whole state of up to this size is quicker, even for a shallow circuit

_PACKAGES_FOR_QUBITS = ("cirq_google", "cirq_ionq", "cirq_aqt", "cirq_pasqal")  # their samplers refuse a LineQid

# The memory that is asked for, with room for a simulator's buffers and for copies of its result.
_BYTES_PER_AMPLITUDE = 16
_VECTOR_COPIES = 6
_DENSITY_MATRIX_COPIES = 7
_BYTES_PER_SHOT = 200  # a Cirq sampler returns every single shot
_BYTES_PER_DIGIT_READ = 16


def require_cirq_vector(sector: Sector) -> None:
    """Refuse a run on Cirq's simulator if its d^n amplitudes do not fit."""
    require_dense(sector, _VECTOR_COPIES)


@dataclass(frozen=True, kw_only=True)
class Measuring:
    """How circuits are run, as the user gave it. The fields are the arguments of `estimate`, which explains them."""

    backend: "str | cirq.Sampler" = "sector"
    shots: int | None = None
    noise: "float | cirq.NoiseModel | None" = None
    readout: float | None = None
    postselect: bool = False
    device: Device = None
    mitigate: bool = False
    encoding: str | None = None
    max_jobs: int | None = None
    max_shots: int | None = None
    counts: PathLike | None = None
    workers: int | None = None
    scheduler: str | None = None

    @property
    def noisy(self) -> bool:
        """Whether any noise is asked for."""
        return bool(self.noise or self.readout)

    @property
    def has_sampler(self) -> bool:
        """Whether the back end is a user's Cirq sampler."""
        return hasattr(self.backend, "run_sweep")

    @property
    def samples_in_cirq(self) -> bool:
        """Whether the shots come from a Cirq sampler, which runs any gates and channels on the qudits."""
        return self.has_sampler or (self.backend == "cirq" and self.shots is not None)

    def on_qubits(self, dimension: int) -> bool:
        """Tell whether a qubit device is asked for, or a sampler that is known to refuse qudits of this dimension."""
        if self.device is not None:
            return True
        packages = {kind.__module__.partition(".")[0] for kind in type(self.backend).__mro__}
        if "qsimcirq" in packages and dimension > 2:
            return True
        return not packages.isdisjoint(_PACKAGES_FOR_QUBITS)

    def execution(self, dimension: int) -> Execution:
        """Return what `choose_form` needs to know of these options, on qudits of this dimension."""
        ideal = self.backend == "sector" and not self.noisy and self.device is None
        return Execution(ideal=ideal, shots=self.shots is not None, on_qubits=self.on_qubits(dimension))

    def suits_products(self, sector: Sector) -> bool:
        """Tell whether these options allow a sequential circuit to run as a matrix product."""
        return self.execution(sector.levels).allows_products(sector)

    def checked_shots(self) -> int | None:
        """Return the shots of a run on qudits."""
        if self.shots is None:
            return None
        return whole_number("shots", self.shots, 1, MAX_SHOTS)

    def refuse_qubit_options(self) -> None:
        """Refuse the options that mean nothing on qudits."""
        for name in QUBIT_OPTIONS:
            value = getattr(self, name)
            if value is not None and value is not False:
                raise InputError(
                    f"the option {name} needs a device. For Cirq's simulator, with or without noise, give the device "
                    "`qubits`"
                )

    def suits_trajectories(self, sector: Sector) -> bool:
        """Tell whether a shallow circuit's energy comes from trajectories or light cones, not from a whole state."""
        is_measured = self.shots is not None or self.noisy
        entries = sector.levels ** (2 * sector.sites if self.noisy else sector.sites)
        return self.backend == "sector" and is_measured and entries > _MOST_ENTRIES_BESIDE_TRAJECTORIES

    def fits(self, sector: Sector) -> bool:
        """Tell whether any circuit of a sector can be run on its whole state, with the settings of the variance too."""
        with may_fail("running a circuit on its whole state", TooLarge):
            self.require_runnable(sector, products=False)
            if self.shots is not None and not self.on_qubits(sector.levels):
                require_room(sector, _VECTOR_COPIES * _BYTES_PER_AMPLITUDE, "taking shots")
            return True
        return False

    def require_runnable(
        self, sector: Sector, *, products: bool, shallow: bool = False, energy_only: bool = False
    ) -> None:
        """Refuse a run on qudits that does not fit its back end. A qubit device has limits of its own.

        `products` says whether the circuits will run as matrix products. `shallow` says that their gates act on one or
        two sites, and that the energy alone is wanted. Their depth then sets the limit, once they are known.
        """
        if self.on_qubits(sector.levels):
            return
        shots = self.checked_shots()
        if shallow and self.suits_trajectories(sector):
            return
        if not self.has_sampler:
            self._require_simulator(sector)
        elif shots is None:
            raise InputError("a sampler gives no exact values; say how many `shots` it should take")
        if shots and self.backend != "sector":
            bytes_per_shot = _BYTES_PER_SHOT + _BYTES_PER_DIGIT_READ * sector.sites
            require_memory(shots * bytes_per_shot, f"{shots:,} shots from this back end")

        takes_all_settings = bool(shots or self.noisy) and not (products or energy_only)
        if takes_all_settings and sector.sites > MAX_VARIANCE_SITES:
            raise TooLarge(
                f"the variance is measured on up to {MAX_VARIANCE_SITES} sites, not {sector.sites}. On a longer chain, "
                "shots can give the energy alone: take a sequential circuit on the sector simulator, without noise"
            )

    def _require_simulator(self, sector: Sector) -> None:
        one_of("backend", self.backend, BACKENDS)
        if self.noisy:
            require_dense(sector, _DENSITY_MATRIX_COPIES, power=2)
        elif self.backend == "cirq":
            require_cirq_vector(sector)
