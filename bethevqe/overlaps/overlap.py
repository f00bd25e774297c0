"""The overlap and the fidelity of two states, one of which may be a basis state."""

import math
from dataclasses import dataclass

from bethevqe.errors import InputError, TooLarge, notice
from bethevqe.hilbert.sector import Sector
from bethevqe.io.ditstrings import parse_ditstring
from bethevqe.overlaps.determinants.evaluation import RELATIVE_ERROR, NoFormula, twice_total_spin
from bethevqe.overlaps.determinants.neel import neel_fidelity, neel_phase
from bethevqe.overlaps.determinants.two_solutions import fidelity_of_solutions
from bethevqe.overlaps.fallback import from_roots_or_states, read_lowerings, without_states
from bethevqe.solver.solution import Solution
from bethevqe.states import elements
from bethevqe.states.bethe import either_form
from bethevqe.states.reading.given import bra_and_ket
from bethevqe.states.request import lowered_sector

_NEEL_NAMES = ("neel", "néel")


@dataclass(frozen=True)
class _TwoStates:
    """The overlap of two states, each of which is lowered so often."""

    bra: object
    ket: object
    lower: tuple[int, int]

    def from_states(self) -> complex:
        return elements.overlap(self.bra, self.ket, self.lower)

    def fidelity_from_roots(self, *, allow_limit: bool) -> float:
        return fidelity_of_solutions(self.bra, self.ket, self.lower, allow_limit=allow_limit)

    def with_phase(self, modulus: float) -> complex:
        """No convention fixes the phase for all pairs at once. So it is dropped, and the user is told."""
        is_one_state = abs(modulus - 1) <= RELATIVE_ERROR  # which has one phase
        if not is_one_state:
            notice(
                "the states do not fit, and their roots give only the modulus of this overlap. Its phase is dropped, "
                "so a product of such overlaps has no Berry phase; bv.fidelity gives the squared modulus without this "
                "warning"
            )
        return complex(modulus)


@dataclass(frozen=True)
class _WithBasisState:
    """The overlap of a state, which is lowered so often, with the basis state of some digits."""

    state: object
    lower: int
    digits: tuple[int, ...]
    is_neel: bool  # one of the two
    state_is_bra: bool

    @classmethod
    def read(cls, state: object, lower: int, text: str, *, state_is_bra: bool) -> "_WithBasisState":
        """Read a ditstring, or the word "neel", on the sites of the other state."""
        sector: Sector = getattr(state, "sector", None) or either_form(state).sector
        has_neel = sector.sites % 2 == 0
        neel = tuple((sector.levels - 1) * (j % 2) for j in range(sector.sites))
        if text.strip().lower() in _NEEL_NAMES:
            if not has_neel:
                raise InputError(f"the Néel state needs an even number of sites, not {sector.sites}")
            if isinstance(state, Solution) and state.chain.has_spin_multiplets:
                lower = twice_total_spin(state) // 2  # to S^z = 0
            digits = neel
        else:
            digits = parse_ditstring(text)
        if len(digits) != sector.sites or max(digits) >= sector.levels:
            raise InputError(f"{text!r} is no ditstring of {sector.sites} sites of spin {sector.spin}, and not 'neel'")
        is_neel = has_neel and digits in (neel, neel[::-1])
        return cls(state, lower, digits, is_neel, state_is_bra)

    def from_states(self) -> complex:
        amplitude = either_form(self.state, lower=self.lower).amplitude(self.digits)
        return amplitude.conjugate() if self.state_is_bra else amplitude

    def fidelity_from_roots(self, *, allow_limit: bool) -> float:
        """The Néel determinant has no limit to take, since a twist breaks its symmetry."""
        state = self.state
        if isinstance(state, Solution):
            magnons = lowered_sector(state.chain, state.sector, self.lower).magnons
            if magnons != sum(self.digits):
                return 0.0
        if not self.is_neel:
            raise NoFormula("of the basis states, only Néel's have a determinant")
        return neel_fidelity(state)

    def with_phase(self, modulus: float) -> complex:
        assert isinstance(self.state, Solution)  # nothing else has a determinant
        return complex(neel_phase(self.state, self.digits) * modulus)


def _read_pair(bra: object, ket: object, lower: object) -> _TwoStates | _WithBasisState:
    """Return what the arguments of `overlap` ask for, or say what is wrong with them."""
    lower = read_lowerings(lower)
    bra, ket = bra_and_ket(bra, ket, lower, texts=True)
    if isinstance(ket, str):
        return _WithBasisState.read(bra, lower[0], ket, state_is_bra=True)
    if isinstance(bra, str):
        return _WithBasisState.read(ket, lower[1], bra, state_is_bra=False)
    return _TwoStates(bra, ket, lower)


def fidelity(bra: object, ket: object, *, lower: tuple[int, int] = (0, 0)) -> float:
    """Return |<bra|ket>|^2 of two normalised states.

    Determinants of the roots give it, with no state vector, for two solutions of XXX or XXZ rings that differ at most
    in their twist. They also give it for the Néel state and a solution of a spin-1/2 ring without a twist.

    Args:
        bra: A state in any form that `overlap` takes.
        ket: The other state.
        lower: How many times to apply the total S^- to the bra and to the ket.

    Returns:
        The fidelity, from 0 to 1.

    Raises:
        InputError: If the states differ in their sites or their spin, or if no determinant applies and they do not
            fit in memory.
        ConvergenceError: If a solution's state is needed, and fails its check against H.

    Example:
        The Néel state 0101 holds a third of the ground state of four spins 1/2.

        >>> import bethevqe as bv
        >>> round(bv.fidelity(bv.solve(bv.XXX(4)), "neel"), 6)
        0.333333
    """
    pair = _read_pair(bra, ket, lower)
    return from_roots_or_states("a fidelity", pair.fidelity_from_roots, lambda: abs(pair.from_states()) ** 2)


def overlap(bra: object, ket: object, *, lower: tuple[int, int] = (0, 0)) -> complex:
    """Return <bra|ket> of two normalised states. They may belong to chains with different couplings.

    Where the states do not fit in memory, the roots give only the modulus. A solution's phase is then chosen to make
    its overlap with 0101... positive, and that with 1010... follows from its momentum. Between two solutions no such
    choice holds for all pairs at once, so the modulus is returned with a warning; `fidelity` gives its square without
    one.

    Args:
        bra: A solution, a VQE result, or a state in any form that `identify` takes. One of the two states may also be
            a ditstring such as "0110", or "neel" for the spins up, down, up, down and so on. Beside "neel", a
            solution of the XXX ring stands for its descendant with S^z = 0.
        ket: The other state, in any of these forms.
        lower: How many times to apply the total S^- to the bra and to the ket, which must then be Bethe states.

    Returns:
        The overlap. It is 0 for states of different S^z.

    Raises:
        InputError: If the states differ in their sites or their spin, or if they do not fit in memory and no
            determinant applies.
        ConvergenceError: If a solution's state fails its check against H.

    Example:
        >>> import bethevqe as bv
        >>> ground = bv.solve(bv.XXX(4))
        >>> round(bv.overlap("0101", ground).real, 6)  # -1 / sqrt(3)
        -0.57735
    """
    pair = _read_pair(bra, ket, lower)
    try:
        return pair.from_states()  # first, since only they know the phase
    except TooLarge as refusal:
        modulus = math.sqrt(without_states("an overlap", pair.fidelity_from_roots, refusal))
    if not modulus:
        return 0j
    return pair.with_phase(modulus)
