"""The one place that chooses between a vector of amplitudes and a matrix product.

A vector has D amplitudes, and D grows as n^k. A Bethe state of k roots is also a matrix product of bond dimension 2^k,
whose cost is linear in n but grows as 4^k or faster. Where the two costs cross depends on what is done with the state.
So a caller describes the state as a `Subject` and the work as one of the tasks below, and asks `choose_form`.

The form goes with a circuit: the Gray circuit (circuits/ladder.py) is built from amplitudes, and the sequential
circuit, or staircase (circuits/staircase.py), from a matrix product.

The choice refuses nothing: whoever builds the state checks the memory. This file imports no kernel and no simulator,
so that a command can ask before it loads any.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

from bethevqe.hilbert.sector import Sector
from bethevqe.models.capabilities import Capability

if TYPE_CHECKING:
    from bethevqe.models.base import Chain
    from bethevqe.states.base import SectorState

MAX_PRODUCT_ROOTS = 10  # the most roots from which a matrix product is built; its bond dimension is then 1024

# A state that is built only once is quicker as a vector, as long as it stays within both of these limits.
_MOST_AMPLITUDES = 500_000  # D
_MOST_TABLE_ENTRIES = 10**8  # n D, the size of the table of ditstrings

# A given matrix product is turned into amplitudes up to this D, where they take some 50 MB.
_MOST_EXPANDED = 3_000_000

# Shots sampled from a vector also give the variance of H, and those from a matrix product do not. So with shots the
# vector is kept up to larger sizes, until one of these limits is passed.
MAX_VARIANCE_SITES = 256  # the variance's measurement settings take n^3 steps to arrange
_MOST_SAMPLED = 10**10  # D n^2, about the work of all those settings on amplitudes

# From so many sites for each root, the sequential circuit has fewer gates than the Gray circuit. On denser chains
# roots may also repeat, which the VQE's basis of plane waves cannot hold.
_SITES_PER_ROOT = 4

# A VQE builds the state and its derivatives in every step. `Optimise` compares the costs of a step in both forms, in
# units of the work for one amplitude.
_MOST_VQE_ROOTS = 6  # for a matrix product, unless the sequential circuit is asked for
_AMPLITUDES_PER_SITE = 2500  # one site of a matrix product costs as much as this, for up to `_FEW_ROOTS` roots
_FEW_ROOTS = 4  # each further root makes the matrices four times as large
_LONG_CHAIN = 100  # sites, past which the work for each amplitude is taken to grow as n
# Past this D, a sequential circuit is quicker on a matrix product, since on a vector each gate rotates many amplitudes.
_SEQUENTIAL_AMPLITUDES = 20_000


class Form(Enum):
    """How a state is held."""

    VECTOR = "vector"
    MATRIX_PRODUCT = "matrix product"


class Subject(NamedTuple):
    """The state in question, which need not have been built yet.

    Attributes:
        sector: Its sector, before any lowering.
        lower: How often S^- is applied to it.
        has_lax_operator: Whether it is a Bethe state of a model that builds matrix products from roots.
        held_as: The form of a state that exists already, and else None.
    """

    sector: Sector
    lower: int = 0
    has_lax_operator: bool = False
    held_as: Form | None = None

    @classmethod
    def bethe(cls, chain: "Chain", sector: Sector, lower: int = 0) -> "Subject":
        """Describe the Bethe states of a sector, after `lower` applications of S^-."""
        return cls(sector, lower, chain.has(Capability.LAX_OPERATOR))

    @classmethod
    def of(cls, state: "SectorState") -> "Subject":
        """Describe a state that exists."""
        return cls(state.sector, held_as=state.form)

    @property
    def final_sector(self) -> Sector:
        """The sector after lowering."""
        if not self.lower:
            return self.sector
        return Sector(self.sector.sites, self.sector.magnons + self.lower, self.sector.spin)

    @property
    def has_product_from_roots(self) -> bool:
        """Whether its matrix product can be built without its amplitudes."""
        return self.has_lax_operator and self.sector.magnons <= MAX_PRODUCT_ROOTS


class Execution(NamedTuple):
    """What the choice needs to know of how circuits are run.

    Attributes:
        ideal: Whether they run on our own sector simulator, without noise and without a device.
        shots: Whether values come from shots.
        on_qubits: Whether they are compiled to qubit gates, for a device or a sampler.
    """

    ideal: bool = True
    shots: bool = False
    on_qubits: bool = False

    def allows_products(self, sector: Sector) -> bool:
        """Tell whether a sequential circuit may run as a matrix product. Its shots then measure the energy alone."""
        if not self.ideal:
            return False
        if not self.shots:
            return True
        return sector.sites > MAX_VARIANCE_SITES or sector.dimension * sector.sites**2 > _MOST_SAMPLED


# The tasks. The method `_takes_product` of each tells whether it is done on a matrix product, or else on a vector.


@dataclass(frozen=True)
class Evaluate:
    """Build a state once, for its observables, overlaps or matrix elements. An existing state keeps its form."""

    def _takes_product(self, subject: Subject) -> bool:
        if subject.held_as is not None:
            return subject.held_as is Form.MATRIX_PRODUCT
        return subject.has_product_from_roots and _is_large(subject.final_sector)


@dataclass(frozen=True)
class Expand:
    """Do something to a given state that is easiest on its amplitudes, such as permuting the sites.

    A matrix product is expanded into a vector for that, unless the vector would be too large.
    """

    def _takes_product(self, subject: Subject) -> bool:
        return subject.held_as is Form.MATRIX_PRODUCT and subject.sector.dimension > _MOST_EXPANDED


@dataclass(frozen=True, kw_only=True)
class Prepare:
    """Build a state's circuit and check it. By default that is the Gray circuit, as far as it fits in memory.

    Attributes:
        method: The circuit that was asked for: "gray", "sequential", "best", or None.
        needs_amplitudes: Whether an option works on amplitudes alone: a fit, multiplexing, Cirq's simulator, or a
            Hamiltonian that is a function of the amplitudes.
        on_device: Whether the circuit is for a device, where the default method is "best".
        gray_circuit_fits: Tells whether the amplitudes and their Gray circuit fit in memory. It is asked last.
    """

    method: str | None
    needs_amplitudes: bool
    on_device: bool
    gray_circuit_fits: Callable[[], bool]

    def _takes_product(self, subject: Subject) -> bool:
        if self.needs_amplitudes or self.method == "gray" or not _is_long(subject):
            return False
        if self.method is not None or self.on_device:  # the method is "sequential" or "best"
            return True
        return not self.gray_circuit_fits()


@dataclass(frozen=True)
class Approximate:
    """Simulate a circuit of two-site gates, several times over. A matrix product is truncated for that.

    Attributes:
        on_a_line: Whether all gates join neighbours of an open chain. A ring needs far larger bonds.
    """

    on_a_line: bool

    def _takes_product(self, subject: Subject) -> bool:
        most = _MOST_AMPLITUDES if self.on_a_line else _MOST_EXPANDED
        return subject.final_sector.dimension > most


@dataclass(frozen=True)
class MeasureBetheStates:
    """Measure the Bethe states of a sector through their circuits, as the command `energy` does.

    Attributes:
        execution: How the circuits are run. On qubits, a matrix product serves only to build them.
        method: The circuit that was asked for, as in `Prepare`.
    """

    execution: Execution
    method: str | None = None

    def _takes_product(self, subject: Subject) -> bool:
        if self.method == "gray" or (self.method is None and not _is_dilute(subject.sector)):
            return False
        if not (self.execution.on_qubits or self.execution.allows_products(subject.final_sector)):
            return False
        if _shots_need_product(subject.sector, self.execution):
            return subject.has_product_from_roots
        return _is_long(subject)


@dataclass(frozen=True)
class MeasureState:
    """Measure a state that `estimate` got in place of a circuit. A matrix product means the sequential circuit."""

    execution: Execution

    def _takes_product(self, subject: Subject) -> bool:
        wanted = _is_long(subject) or _shots_need_product(subject.sector, self.execution)
        return wanted and self.execution.allows_products(subject.sector)


@dataclass(frozen=True)
class RunStaircase:
    """Run a given sequential circuit. The subject is `Subject.bethe` of the chain that it is measured on."""

    execution: Execution

    def _takes_product(self, subject: Subject) -> bool:
        if not (subject.has_lax_operator and self.execution.allows_products(subject.sector)):
            return False
        return self.execution.shots or _is_large(subject.sector)


@dataclass(frozen=True)
class Optimise:
    """Run a VQE. It does without amplitudes where that is quicker, or where they do not fit.

    Attributes:
        execution: How the circuits are run.
        method: The circuit that was asked for, as in `Prepare`.
        needs_variance: Whether the objective is the variance.
        has_own_bond: Whether a user's bond takes the place of the integrable one.
    """

    execution: Execution
    method: str | None = None
    needs_variance: bool = False
    has_own_bond: bool = False

    def _takes_product(self, subject: Subject) -> bool:
        sector = subject.sector
        if not subject.has_lax_operator or self.method not in (None, "sequential"):
            return False
        sequential_requested = self.method == "sequential"
        most_roots = MAX_PRODUCT_ROOTS if sequential_requested else _MOST_VQE_ROOTS
        if not (0 < sector.magnons <= most_roots and self.execution.allows_products(sector)):
            return False
        if self.execution.shots:
            # `allows_products` has found the amplitudes too many. But a matrix product's shots give no variance.
            return not self.needs_variance

        if not _is_dilute(sector) or (self.has_own_bond and not sequential_requested):
            return False
        if sequential_requested and sector.dimension > _SEQUENTIAL_AMPLITUDES:
            return True
        vector_cost = sector.dimension * max(1, sector.sites / _LONG_CHAIN)
        product_cost = _AMPLITUDES_PER_SITE * 4 ** max(0, sector.magnons - _FEW_ROOTS) * sector.sites
        return vector_cost > product_cost


Task = Evaluate | Expand | Prepare | Approximate | MeasureBetheStates | MeasureState | RunStaircase | Optimise


def choose_form(subject: Subject, task: Task) -> Form:
    """Return the form in which a task is done on a state."""
    return Form.MATRIX_PRODUCT if task._takes_product(subject) else Form.VECTOR


def _is_large(sector: Sector) -> bool:
    """Tell whether a matrix product that is built once is quicker than the amplitudes."""
    return sector.dimension > _MOST_AMPLITUDES or sector.dimension * sector.sites > _MOST_TABLE_ENTRIES


def _is_long(subject: Subject) -> bool:
    """Tell whether `Evaluate` takes a matrix product: the state is one already, or is large and can be built as one."""
    return Evaluate()._takes_product(subject)


def _is_dilute(sector: Sector) -> bool:
    return sector.sites >= _SITES_PER_ROOT * sector.magnons


def _shots_need_product(sector: Sector, execution: Execution) -> bool:
    """Tell whether the chain is too long for shots from amplitudes, however few those are."""
    return execution.shots and sector.sites > MAX_VARIANCE_SITES
