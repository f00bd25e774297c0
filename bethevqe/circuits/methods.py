"""The table of the methods that build a circuit for a state.

An exact method builds Gray gates. To add one, write a file with the four names that `Method` lists, and enter it in
`_FILES`. The option `method` then takes it, and "best" compares it with the others. An approximate method builds
two-site gates, and has the two names of `ApproximateMethod`. A method's file is imported on first use, so that checking
an option does not import Cirq.
"""

import importlib
from typing import TYPE_CHECKING, Protocol, TypeAlias, cast

from bethevqe.errors import one_of
from bethevqe.states.choice import Form

if TYPE_CHECKING:
    import cirq

    from bethevqe.circuits.gray_codes import Code
    from bethevqe.circuits.two_site.goal import Approximation, Goal
    from bethevqe.hilbert.sector import Sector
    from bethevqe.models.base import Chain
    from bethevqe.solver.solution import Solution
    from bethevqe.states.base import SectorState

# In the order of preference: the default for a state is the first method that can take it.
_FILES = {
    "gray": "bethevqe.circuits.gray",
    "sequential": "bethevqe.circuits.sequential",
}

ADIABATIC = "adiabatic"
BRICKWALL = "brickwall"
_APPROXIMATE_FILES = {
    ADIABATIC: "bethevqe.circuits.adiabatic.method",
    BRICKWALL: "bethevqe.circuits.brickwall.method",
}

APPROXIMATE_METHODS = tuple(_APPROXIMATE_FILES)
METHODS = tuple(_FILES)
BEST = "best"  # in place of a method: whichever takes the fewest CNOTs

Source: TypeAlias = "SectorState | Solution"  # what a circuit is built from
Sources: TypeAlias = "dict[str, Source]"  # the same state for each method that can take it, by the method's name


class Method(Protocol):
    """What the file of a method defines.

    Attributes:
        FORMS: The forms of a state that it takes as they are.
    """

    FORMS: tuple[Form, ...]

    def require_bethe_state(self, chain: "Chain", sector: "Sector") -> None:
        """Refuse a sector's Bethe states before they are solved, if a limit of the method's own rules them out."""

    def source_for(self, state: "SectorState", solution: "Solution | None") -> Source:
        """Return what to build on: the state, or the solution that it belongs to."""

    def compact_circuit(self, source: Source, code: "Code", simplify: bool) -> "cirq.Circuit":
        """Return the circuit on qudits. The options are those of `gray_circuit`, which another method may ignore."""


class ApproximateMethod(Protocol):
    """What the file of an approximate method defines."""

    def require_supported(self, chain: "Chain | None", sector: "Sector", size: int | None, /) -> None:
        """Refuse a sector's states, or so many turns or layers, before any state is computed."""

    def approximate(self, goal: "Goal") -> "Approximation":
        """Return a circuit of the goal's size, or else one that reaches its fidelity with few gates."""


def approximate_method_named(name: str) -> ApproximateMethod:
    """Return one of `APPROXIMATE_METHODS`."""
    return cast(ApproximateMethod, importlib.import_module(_APPROXIMATE_FILES[name]))


def method_named(name: str) -> Method:
    """Return one of `METHODS`."""
    return cast(Method, importlib.import_module(_FILES[name]))


def needs_amplitudes(name: str) -> bool:
    """Tell whether a method works on all D amplitudes, and cannot take a matrix product in their place."""
    return Form.MATRIX_PRODUCT not in method_named(name).FORMS


def method_or_default(method: str | None, on_device: bool) -> str:
    """Return the method that was named, or else "best" on a qubit device and "gray" elsewhere."""
    if method is None:
        return BEST if on_device else METHODS[0]
    return one_of("method", method, (*METHODS, BEST))


def sources_of(state: "SectorState", solution: "Solution | None" = None) -> Sources:
    """Return what each method that can take a state builds on. `solution` is the one whose state it is, if any."""
    sources = {}
    for name in METHODS:
        method = method_named(name)
        if state.form in method.FORMS:
            sources[name] = method.source_for(state, solution)
    return sources


def preparation_circuit(source: Source, method: str, code: "Code", simplify: bool) -> "cirq.Circuit":
    """Return the compact circuit of a method."""
    return method_named(method).compact_circuit(source, code, simplify)
