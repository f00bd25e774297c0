"""The options of `prepare`, with the checks that can be made before any state is computed."""

from dataclasses import dataclass

from bethevqe.circuits.gray_codes import Code
from bethevqe.circuits.ladder import ladder_bytes
from bethevqe.circuits.lowering.decomposition import require_multiplexed_encoding
from bethevqe.circuits.lowering.encodings import ENCODINGS, Layout
from bethevqe.circuits.lowering.fitting import MAX_QUBITS
from bethevqe.circuits.methods import (
    ADIABATIC,
    APPROXIMATE_METHODS,
    BEST,
    BRICKWALL,
    METHODS,
    approximate_method_named,
    method_named,
    needs_amplitudes,
)
from bethevqe.errors import InputError, NotSupported, TooLarge, one_of, real_number, whole_number
from bethevqe.execution.options import BACKENDS, Device, require_cirq_vector
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.randomness import Seed, seed_or_fresh
from bethevqe.states.choice import Approximate, Form, Prepare, Subject, choose_form
from bethevqe.states.named import NamedState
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
    turns: int | None = None
    layers: int | None = None

    def __post_init__(self) -> None:
        if self.method is not None:
            one_of("method", self.method, (*METHODS, BEST, *APPROXIMATE_METHODS))
        one_of("backend", self.backend, BACKENDS)
        if self.seed is not None:  # a generator is asked once, so that all states of a list get the same seed
            object.__setattr__(self, "seed", seed_or_fresh(self.seed))
        if self.encoding is not None:
            one_of("encoding", self.encoding, ENCODINGS)
        if self.multiplex:
            require_multiplexed_encoding(self.encoding)
        self._settle_size("turns", ADIABATIC, least=1)
        self._settle_size("layers", BRICKWALL, least=0)
        if self.fidelity is not None:
            self._check_fidelity()
        if self.multiplex and not self.is_exact:
            raise InputError("multiplexing gives an exact circuit, so it goes with no approximate one; leave one out")

    def _settle_size(self, option: str, its_method: str, least: int) -> None:
        """Check the option that fixes the size of a method's circuit. It implies that method."""
        size = getattr(self, option)
        if size is None:
            return
        if self.method not in (None, its_method):
            raise InputError(f"{option} belong to the method {its_method}, and not to {self.method}")
        if self.fidelity is not None:
            raise InputError(f"the {option} are chosen to reach a fidelity, so give one of the two")
        object.__setattr__(self, option, whole_number(option, size, least))
        object.__setattr__(self, "method", its_method)

    def _check_fidelity(self) -> None:
        if real_number("the fidelity", self.fidelity, 0, 1) == 0:
            raise InputError("the fidelity must be above 0, such as 0.99")
        if self.method not in (None, *APPROXIMATE_METHODS):
            raise InputError(
                f"a fidelity asks for an approximate circuit, and the method {self.method} is exact; "
                "leave one out, or take the method adiabatic or brickwall"
            )

    @property
    def is_exact(self) -> bool:
        """Whether an exact circuit is asked for."""
        return self.fidelity is None and self.method not in APPROXIMATE_METHODS

    @property
    def size(self) -> int | None:
        """The turns or the layers, if one of them is given."""
        return self.layers if self.turns is None else self.turns

    @property
    def fit_encoding(self) -> str:
        """The encoding of a fitted circuit, which is always on qubits."""
        return self.encoding or "binary"

    def fits_qubit_gates(self, sector: Sector) -> bool:
        """Tell whether a fit of general gates on a line of qubits is asked for, and is within its limit."""
        qubits = sector.sites * Layout(sector.levels, self.fit_encoding).width
        return self.method is None and self.fidelity is not None and qubits <= MAX_QUBITS

    def require_solution(self, has_solution: bool) -> None:
        """Refuse the adiabatic circuit for a state that is not a solution's."""
        if self.method == ADIABATIC and not has_solution:
            raise NotSupported(
                "the method adiabatic follows a solution of the Bethe equations, and this state comes without one; "
                "take the method brickwall, or find the solution with `solve` or `identify`"
            )

    def require_supported(self, chain: Chain | None, sector: Sector) -> None:
        """Refuse what an approximate method cannot do. `sector` is the state's, after any lowering."""
        if self.method in APPROXIMATE_METHODS:
            approximate_method_named(self.method).require_supported(chain, sector, self.size)
        elif self.fidelity is not None and not self.fits_qubit_gates(sector):
            approximate_method_named(BRICKWALL).require_supported(chain, sector, None)
        if self.backend == "cirq" and not self.is_exact:
            require_cirq_vector(sector)

    def require_amplitudes(self, sector: Sector) -> None:
        """Refuse a state that would be prepared through its amplitudes, if that work does not fit."""
        bytes_per_state = _BYTES_PER_STATE + _BYTES_PER_DIGIT * sector.sites
        if self.is_exact:
            bytes_per_state += ladder_bytes(sector)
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
        by_option = self.multiplex or self.fits_qubit_gates(sector) or self.backend != "sector"
        if by_method or by_option or checked_on_amplitudes:
            form = Form.VECTOR
        elif self.is_exact:
            task = Prepare(
                method=self.method,
                needs_amplitudes=False,
                on_device=self.device is not None,
                gray_circuit_fits=lambda: self._amplitudes_fit(sector),
            )
            form = choose_form(subject, task)
        else:
            form = subject.held_as or choose_form(subject, Approximate(on_a_line=True))
        if form is Form.VECTOR:
            self.require_amplitudes(sector)
        return form

    def form_for_named_state(self, named: NamedState) -> Form:
        """Return the form for the AKLT state or a Dicke state. Refuse it if it could not be prepared."""
        self.require_solution(False)
        self.require_supported(None, named.sector)
        return self.form_for(named.subject)

    def form_for_bethe_states(self, chain: Chain, sector: Sector, lower: int) -> Form | None:
        """Return the form for a sector's Bethe states, lowered so often. Refuse them if they could not be prepared.

        An approximate method gets None. Whether it can hold a state depends on the solution, as `reference_state` says.
        """
        final_sector = lowered_sector(chain, sector, lower)  # which refuses a lowering that the state does not have
        if not self.is_exact:
            self.require_supported(chain, final_sector)
            return None
        try:
            return self._form_for_exact_circuit(chain, sector, lower)
        except TooLarge as error:
            raise TooLarge(f"{error}{_way_out(chain, final_sector)}") from None

    def _form_for_exact_circuit(self, chain: Chain, sector: Sector, lower: int) -> Form:
        if self.method in METHODS and not lower:
            method_named(self.method).require_bethe_state(chain, sector)
        form = self.form_for(Subject.bethe(chain, sector, lower))
        if form is Form.VECTOR:
            require_state_room(chain, sector, lower)
        else:
            require_product(sector, lower)
        return form


def _way_out(chain: Chain, sector: Sector) -> str:
    """Return the end of a message that refuses an exact circuit: the method that would work, if one does."""
    with may_fail("the adiabatic circuit, as a way out", NotSupported, TooLarge):
        approximate_method_named(ADIABATIC).require_supported(chain, sector, 1)
        return (
            ". Or take an approximate circuit: --method adiabatic --turns 10 gives one of polynomial size, and "
            "--method adiabatic or brickwall with --fidelity a checked one, as far as the state can be simulated"
        )
    return ""
