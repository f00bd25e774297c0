"""The options of `prepare`, with the checks that can be made before any state is computed."""

from dataclasses import dataclass

from bethevqe.circuits.gray_codes import Code
from bethevqe.circuits.ladder import ladder_bytes
from bethevqe.circuits.lowering.decomposition import require_multiplexed_encoding
from bethevqe.circuits.lowering.encodings import ENCODINGS, Layout
from bethevqe.circuits.lowering.fitting import require_fittable
from bethevqe.circuits.methods import METHODS, method_named, method_or_default, needs_amplitudes
from bethevqe.errors import InputError, TooLarge, one_of, real_number
from bethevqe.execution.options import BACKENDS, Device, require_cirq_vector
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.randomness import Seed, seed_or_fresh
from bethevqe.states.choice import Form, Prepare, Subject, choose_form
from bethevqe.states.request import lowered_sector, require_product, require_state_room

# Memory for each basis state, beside the ladder's: the state, the output and H applied to it, and the basis's digits.
_BYTES_PER_STATE = 150
_BYTES_PER_DIGIT = 4


@dataclass(frozen=True)
class Choices:
    """The options of `prepare` that do not depend on the state. Each is described there."""

    method: str | None = None
    code: Code = "walsh"
    simplify: bool = True
    encoding: str | None = None
    multiplex: bool = False
    fidelity: float | None = None
    device: Device = None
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

    def require_amplitudes(self, sector: Sector) -> None:
        """Refuse a state that would be prepared through its amplitudes, if that work does not fit."""
        if self.fidelity is not None:
            require_fittable(sector.sites * Layout(sector.levels, self.fit_encoding).width)
        bytes_per_state = _BYTES_PER_STATE + _BYTES_PER_DIGIT * sector.sites + ladder_bytes(sector)
        require_room(sector, bytes_per_state, "the state and its circuit")
        if self.backend == "cirq":
            require_cirq_vector(sector)

    def _amplitudes_fit(self, sector: Sector) -> bool:
        with may_fail("preparing the state through its amplitudes", TooLarge):
            self.require_amplitudes(sector)
            return True
        return False

    def form_for(self, subject: Subject, *, checked_on_amplitudes: bool = False) -> Form:
        """Return the form in which a state is prepared, and refuse a vector that does not fit.

        `checked_on_amplitudes` says that its Hamiltonian is a function of the amplitudes.
        """
        sector = subject.final_sector
        by_method = self.method in METHODS and needs_amplitudes(self.method)
        by_option = self.multiplex or self.fidelity is not None or self.backend != "sector"
        task = Prepare(
            method=self.method,
            needs_amplitudes=by_method or by_option or checked_on_amplitudes,
            on_device=self.device is not None,
            gray_circuit_fits=lambda: self._amplitudes_fit(sector),
        )
        form = choose_form(subject, task)
        if form is Form.VECTOR:
            self.require_amplitudes(sector)
        return form

    def form_for_bethe_states(self, chain: Chain, sector: Sector, lower: int) -> Form:
        """Return the form for a sector's Bethe states, lowered so often. Refuse them if they could not be prepared."""
        if self.method in METHODS and not lower:
            method_named(self.method).require_bethe_state(chain, sector)
        lowered_sector(chain, sector, lower)  # which refuses a lowering that the state does not have
        form = self.form_for(Subject.bethe(chain, sector, lower))
        if form is Form.VECTOR:
            require_state_room(chain, sector, lower)
        else:
            require_product(sector, lower)
        return form
