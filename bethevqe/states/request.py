"""A Bethe state that is asked for: reading the arguments, checking the memory, building it and lowering it."""

import math
from dataclasses import dataclass
from typing import Protocol, TypeGuard

from bethevqe.errors import ConvergenceError, InputError, NotSupported, TooLarge, whole_number, wrong_type
from bethevqe.hilbert.operators import spin_ladder
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain, sector_of
from bethevqe.models.capabilities import Capability
from bethevqe.runtime.attempts import log_failure, may_fail
from bethevqe.runtime.memory import require_memory
from bethevqe.solver.conventions import check_convention, read_roots
from bethevqe.solver.solution import Solution
from bethevqe.states.base import SectorState
from bethevqe.states.builder import Roots, builder_of, with_phase_fixed
from bethevqe.states.choice import Evaluate, Form, Subject, choose_form
from bethevqe.states.mps import mpo
from bethevqe.states.mps.blocks import schmidt_form
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State, checked_vector

# While a matrix product is built, each site takes memory for its entries and for its blocks.
_BYTES_PER_ENTRY = 64  # four complex doubles
_BYTES_PER_BOND_SECTOR = 3000  # for the Python objects of each number of magnons that a bond can carry


class HasRoots(Protocol):
    """A solution, or the result of a VQE."""

    chain: Chain
    roots: Roots


def has_roots(source: object) -> TypeGuard[HasRoots]:
    """Tell whether `source` has a chain and roots on it.

    This goes by attributes, because this package may not import the class of a VQE result, which is built on it.
    """
    return hasattr(source, "chain") and hasattr(source, "roots")


def lowered_sector(chain: Chain, sector: Sector, lower: int) -> Sector:
    """Return the sector that `lower` applications of S^- take a Bethe state to, or say why they cannot."""
    if not chain.has(Capability.SPINS):
        if lower:
            raise NotSupported(f"--lower means nothing for the model {chain.model}; here, solve the sector itself")
        return sector
    if lower and not chain.su2:
        raise InputError("only a chain with SU(2) symmetry has descendants to lower to; here, solve the sector itself")
    twice_total_spin = max(chain.most_magnons - 2 * sector.magnons, 0)
    whole_number(f"lower, for a solution of total spin {twice_total_spin / 2:g},", lower, 0, twice_total_spin)
    return Sector(sector.sites, sector.magnons + lower, sector.spin)


def require_state_room(chain: Chain, sector: Sector, lower: int = 0, bytes_per_state: int = 0) -> Sector:
    """Raise TooLarge if a Bethe vector does not fit in memory, and else return its sector after lowering.

    `bytes_per_state` is the memory that the caller needs besides, for each basis state of that sector.
    """
    final = lowered_sector(chain, sector, lower)
    builder_of(chain).require_room(sector, final, bytes_per_state)
    return final


def product_entries(sector: Sector, lower: int = 0) -> int:
    """Estimate the entries of one matrix A_j[m] of the matrix product from k roots.

    A bond has binom(k, r) states with r magnons right of it. The matrix has a block for each r, of about binom(k, r)^2
    entries, and these add up to binom(2k, k).
    """
    return math.comb(2 * sector.magnons, sector.magnons) * (lower + 1)


def require_product(sector: Sector, lower: int = 0) -> None:
    """Raise TooLarge if the matrix product from a sector's roots does not fit in memory."""
    entries = product_entries(sector, lower) * sector.levels
    bond_sectors = sector.magnons + lower + 1
    bytes_per_site = _BYTES_PER_ENTRY * entries + _BYTES_PER_BOND_SECTOR * bond_sectors
    require_memory(sector.sites * bytes_per_site, f"the matrix product of {sector}")


@dataclass(frozen=True)
class BetheRequest:
    """The state (S^-)^lower B(u_1) ... B(u_k)|0>, before it is built.

    Attributes:
        chain: The chain.
        solution: The solution whose state it is, or None for given roots, which need not solve the Bethe equations.
        roots: The roots.
        lower: How often the total S^- is applied.
    """

    chain: Chain
    solution: Solution | None
    roots: Roots
    lower: int

    @property
    def sector(self) -> Sector:
        """The sector before lowering."""
        if self.solution:
            return self.solution.sector
        return sector_of(self.chain, None, len(self.roots))

    @property
    def subject(self) -> Subject:
        """The state as `choose_form` takes it."""
        return Subject.bethe(self.chain, self.sector, self.lower)

    def build(self, form: Form | None = None) -> SectorState:
        """Return the state in a form; by default in the one that is quicker to build and to evaluate."""
        if form is None:
            form = choose_form(self.subject, Evaluate())
        return self.product() if form is Form.MATRIX_PRODUCT else self.state()

    def state(self) -> State:
        """Return the state as its amplitudes."""
        require_state_room(self.chain, self.sector, self.lower)
        builder = builder_of(self.chain)
        if self.solution:
            unlowered = builder.solution_state(self.solution)
        else:
            amplitudes = with_phase_fixed(builder.off_shell_amplitudes(self.roots))
            unlowered = checked_vector(self.sector, amplitudes, self.chain.bonds())
        if not self.lower:
            return unlowered

        state = unlowered
        for _ in range(self.lower):
            lowering = spin_ladder(state.sector, 1)
            state = State(lowering.target, lowering(state.amplitudes))
        amplitudes = with_phase_fixed(state.amplitudes)
        return checked_vector(state.sector, amplitudes, self.chain.bonds(), self._descendant_energy(unlowered))

    def product(self) -> MatrixProduct:
        """Return the state as a matrix product, built from the roots without the amplitudes if that succeeds."""
        require_product(self.sector, self.lower)
        builder = builder_of(self.chain)
        try:
            unlowered = (
                builder.solution_product(self.solution) if self.solution else builder.off_shell_product(self.roots)
            )
        except ConvergenceError as error:  # as for roots that coincide on an open chain
            log_failure("the matrix product from roots", error)
            with may_fail("the matrix product from amplitudes", TooLarge):
                return MatrixProduct.of(self.state())
            raise  # the amplitudes do not fit either, so report the first failure
        if not self.lower:
            return unlowered

        sector = unlowered.sector
        blocks = unlowered.blocks
        for _ in range(self.lower):
            blocks = schmidt_form(mpo.lowered(sector, blocks))
            sector = lowered_sector(self.chain, sector, 1)
        return MatrixProduct(sector, blocks).checked(self.chain.bonds(), self._descendant_energy(unlowered))

    def _descendant_energy(self, unlowered: SectorState) -> float | None:
        """Return the energy at which to check a lowered state: a solution's own, or else None, which means <H>."""
        return unlowered.energy if self.solution else None


def read_request(source: object, roots: object, lower: int, convention: str | None) -> BetheRequest:
    """Return what the arguments of `bethe_state` ask for, or say what is wrong with them."""
    check_convention(convention, roots is not None)
    lower = whole_number("lower", lower, 0)
    if roots is None and not isinstance(source, Solution) and has_roots(source):
        roots = source  # a VQE result, from which `read_roots` takes the most precise roots that it has
        source = source.chain
    if not isinstance(source, Solution | Chain):
        raise wrong_type("the first argument", source, "a solution from bv.solve, a VQE result, or a chain with roots")

    if isinstance(source, Solution) and roots is None:
        request = BetheRequest(source.chain, source, source.roots, lower)
    elif isinstance(source, Chain) and roots is not None:
        request = BetheRequest(source, None, read_roots(source, roots, convention).roots, lower)
    else:
        raise InputError("give either a solution, or a chain and its roots")
    lowered_sector(request.chain, request.sector, lower)  # raises if the state cannot be lowered that often
    return request
