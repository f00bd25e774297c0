"""The options of `prepare`, with the checks that can be made before any state is computed."""

from dataclasses import dataclass

from bethevqe.circuits.gray_codes import Code
from bethevqe.circuits.ladder import ladder_bytes
from bethevqe.circuits.lowering.decomposition import require_multiplexed_encoding
from bethevqe.circuits.lowering.encodings import ENCODINGS, Layout
from bethevqe.circuits.lowering.fitting import require_fittable
from bethevqe.circuits.methods import METHODS, method_named, method_or_default
from bethevqe.errors import InputError, TooLarge, one_of, real_number
from bethevqe.execution.simulators.simulator import BACKENDS
from bethevqe.hilbert.sector import Sector, require_dense, require_room
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import log_failure
from bethevqe.runtime.randomness import Seed, seed_or_fresh
from bethevqe.states.bethe import lowered_sector, require_state_room
from bethevqe.states.mps.bethe_product import is_long, require_product

# Memory for each basis state, beside the ladder's: the state, the output and H applied to it, and the basis's digits.
_BYTES_PER_STATE = 150
_BYTES_PER_DIGIT = 4
_CIRQ_VECTORS = 6  # of all d^n amplitudes, that a run of Cirq's simulator is allowed


@dataclass(frozen=True)
class Choices:
    """The options of `prepare` that do not depend on the state. Each is described there."""

    method: str | None = None
    code: Code = "walsh"
    simplify: bool = True
    encoding: str | None = None
    multiplex: bool = False
    fidelity: float | None = None
    device: object = None
    backend: str = "sector"
    seed: Seed = None

    def __post_init__(self) -> None:
        method_or_default(self.method, on_device=False)  # which refuses an unknown one
        one_of("backend", self.backend, BACKENDS)
        if self.seed is not None:  # a generator is asked once, so that all states of a list get the same seed
            object.__setattr__(self, "seed", seed_or_fresh(self.seed))
        if self.encoding is not None:
            one_of("encoding", self.encoding, ENCODINGS)
        if self.multiplex:
            require_multiplexed_encoding(self.encoding)
        if self.fidelity is not None:
            self._check_fit()

    def _check_fit(self) -> None:
        if real_number("the fidelity", self.fidelity, 0, 1) == 0:
            raise InputError("the fidelity must be above 0, such as 0.99")
        if self.method or self.multiplex:
            raise InputError(
                "a fidelity asks for a fitted circuit, so it goes with neither a method nor multiplexing; leave one out"
            )

    @property
    def fit_encoding(self) -> str:
        """The encoding of a fitted circuit, which is always on qubits."""
        return self.encoding or "binary"

    @property
    def _needs_amplitudes(self) -> bool:
        """Whether these options rule out a matrix product."""
        by_method = self.method in METHODS and method_named(self.method).NEEDS_AMPLITUDES
        return by_method or self.multiplex or self.fidelity is not None or self.backend != "sector"

    def _require_amplitudes(self, sector: Sector) -> None:
        if self.fidelity is not None:
            require_fittable(sector.sites * Layout(sector.levels, self.fit_encoding).width)
        bytes_per_state = _BYTES_PER_STATE + _BYTES_PER_DIGIT * sector.sites + ladder_bytes(sector)
        require_room(sector, bytes_per_state, "the state and its circuit")
        if self.backend == "cirq":
            require_dense(sector, _CIRQ_VECTORS)

    def by_amplitudes(self, sector: Sector, long: bool) -> bool:
        """Tell whether a state goes through its amplitudes, and refuse it if it must and those do not fit.

        A `long` state has a matrix product. That serves any method that can take it, "best" and a device. With none of
        those asked for, the circuit is the Gray circuit as far as that fits.
        """
        if self._needs_amplitudes or not long:
            self._require_amplitudes(sector)
            return True
        if self.method or self.device is not None:
            return False
        try:
            self._require_amplitudes(sector)
        except TooLarge as error:
            log_failure("preparing the state through its amplitudes", error)
            return False
        return True

    def for_bethe_state(self, chain: Chain, sector: Sector, lower: int) -> bool:
        """Do the same for the Bethe states of a sector, lowered so often."""
        if self.method in METHODS and not lower:
            method_named(self.method).require_bethe_state(chain, sector)
        by_amplitudes = self.by_amplitudes(lowered_sector(chain, sector, lower), is_long(chain, sector, lower))
        if by_amplitudes:
            require_state_room(chain, sector, lower)
        else:
            require_product(sector, lower)
        return by_amplitudes
