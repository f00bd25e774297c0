"""The transfer matrix of the XXZ chain, as an operator on a sector.

It is a trace over an auxiliary spin 1/2, which meets one site after another through the Lax operator

    L(u) = [[sh(u + i S^z), i S^-], [i S^+, sh(u - i S^z)]].

L keeps the digit sum, with the auxiliary spin's digit counted in. So on its way a state has two parts: `up`, where that
digit is 0, and `down`, where it is 1 and the sites have one magnon fewer.
"""

from collections.abc import Iterable
from typing import NamedTuple

import flint
import numpy as np
from scipy.sparse.linalg import LinearOperator

from bethevqe.errors import InputError, TooLarge
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.models.base import Chain, as_chain, require_capability
from bethevqe.models.capabilities import Capability
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import precision
from bethevqe.solver.algebra import spectral_parameters

_DIGITS = 30  # at which the entries are computed, before they are rounded
_BYTES_PER_STATE = 400  # the vectors of three sectors, of which the other two may be somewhat larger
_BYTES_PER_DIGIT = 8
_UP, _DOWN = range(2)


class _Entries(NamedTuple):
    """The numbers of one transfer matrix.

    Attributes:
        diagonal: As [auxiliary digit, site's digit], the diagonal of L.
        hopping: For each digit m < 2s, the entry of L between (up, m + 1) and (down, m).
        closing: The diagonal matrix under the trace: the twist of a ring, or the left end's K.
        reflection: The right end's K, or None on a ring.
    """

    diagonal: np.ndarray
    hopping: np.ndarray
    closing: np.ndarray
    reflection: np.ndarray | None


def _entries(chain: Chain, u: complex) -> _Entries:
    with precision(_DIGITS):
        couplings = Couplings(chain)
        s = couplings.spin
        top = chain.levels - 1
        weights = couplings.pair(flint.acb(u))
        diagonal = [[couplings.sh(*weights, sign * (s - m)) for m in range(top + 1)] for sign in (1, -1)]
        lowering = [(couplings.bracket(m + 1) * couplings.bracket(top - m)).sqrt() for m in range(top)]
        if chain.has_ends:
            left_field, right_field = couplings.fields
            closing = couplings.reflection(*weights, left_field, 0.5)
            reflection = np.array(couplings.reflection(*weights, right_field, -0.5), dtype=complex)
        else:
            closing = tuple((flint.acb(0, sign) * couplings.twist / 2).exp() for sign in (-1, 1))
            reflection = None
    hopping = 1j * np.array(lowering, dtype=complex)
    return _Entries(np.array(diagonal, dtype=complex), hopping, np.array(closing, dtype=complex), reflection)


def _digits_by_site(chain: Chain, magnons: int) -> np.ndarray:
    """Return a sector's digits as [site, basis state]. Past the first or the last sector there is no basis state."""
    if not 0 <= magnons <= chain.most_magnons:
        return np.zeros((chain.sites, 0), dtype=np.int8)
    return np.ascontiguousarray(Sector(chain.sites, magnons, chain.spin).digits().T)


class _TransferMatrix(LinearOperator):
    def __init__(self, chain: Chain, sector: Sector, u: complex) -> None:
        super().__init__(dtype=complex, shape=(sector.dimension, sector.dimension))
        self._entries = _entries(chain, u)
        self._sites = range(chain.sites)
        self._top = chain.levels - 1
        fewer, own, more = (_digits_by_site(chain, sector.magnons + change) for change in (-1, 0, 1))
        self._digits = {_UP: (own, fewer), _DOWN: (more, own)}  # of both parts, by the auxiliary spin's first digit

    def _pass(self, parts: list[np.ndarray], first_digit: int, sites: Iterable[int]) -> list[np.ndarray]:
        """Apply L on each of some sites in turn."""
        diagonal, hopping, _, _ = self._entries
        up, down = parts
        for site in sites:
            up_digits, down_digits = (digits[site] for digits in self._digits[first_digit])
            # Adding a magnon on one site keeps the order of the basis states, so these two sets pair up in order.
            can_give = up_digits > 0
            can_take = down_digits < self._top
            amplitudes = hopping[down_digits[can_take]]
            new_up = diagonal[_UP, up_digits] * up
            new_down = diagonal[_DOWN, down_digits] * down
            new_up[can_give] += amplitudes * down[can_take]
            new_down[can_take] += amplitudes * up[can_give]
            up = new_up
            down = new_down
        return [up, down]

    def _traced(self, vector: np.ndarray, sites: range) -> np.ndarray:
        _, _, closing, reflection = self._entries
        result = np.zeros(self.shape[0], dtype=complex)
        with np.errstate(over="ignore", invalid="ignore"):
            for digit in (_UP, _DOWN):
                parts = [np.zeros(digits.shape[1], dtype=complex) for digits in self._digits[digit]]
                parts[digit] += np.ravel(vector)
                parts = self._pass(parts, digit, sites)
                if reflection is not None:
                    reflected = [factor * part for factor, part in zip(reflection, parts, strict=True)]
                    parts = self._pass(reflected, digit, reversed(sites))
                result += closing[digit] * parts[digit]
        if np.isfinite(vector).all() and not np.isfinite(result).all():
            raise TooLarge("the transfer matrix at this u has entries that no double holds; take a smaller u")
        return result

    def _matvec(self, vector: np.ndarray) -> np.ndarray:
        is_open = self._entries.reflection is not None
        return self._traced(vector, self._sites if is_open else self._sites[::-1])

    def _rmatvec(self, vector: np.ndarray) -> np.ndarray:
        """L is symmetric, so the transpose passes the sites the other way. On an open chain that is T itself."""
        return self._traced(vector.conj(), self._sites).conj()


def transfer_matrix(chain: Chain, u: complex, magnons: int | None = None) -> LinearOperator:
    """Return the transfer matrix T(u) of an XXX or XXZ chain in one sector.

    On a ring it is T(u) = tr [V L_1(u) ... L_n(u)], over an auxiliary spin 1/2, with the twist V. On an open chain it
    is Sklyanin's double row. docs/algebra.md gives both. All T(u) commute with each other and with H. A solution's
    Bethe state is an eigenvector, with the eigenvalue `solution.transfer_eigenvalue(u)`.

    Args:
        chain: The chain, such as `XXZ(6, delta=0.5)`.
        u: The spectral parameter, any complex number.
        magnons: The number of magnons k. By default it is floor(s n).

    Returns:
        A SciPy operator on the D amplitudes of `chain.sector(magnons)`. One product takes a time of n D.

    Raises:
        InputError: If the chain is of another model or has delta = -1, or the sector does not fit in memory.

    Example:
        >>> import bethevqe as bv
        >>> import numpy as np
        >>> ground = bv.solve(bv.XXX(4))
        >>> psi = bv.bethe_state(ground).amplitudes
        >>> np.allclose(bv.transfer_matrix(ground.chain, 0.3) @ psi, ground.transfer_eigenvalue(0.3) * psi)
        True
    """
    chain = as_chain(chain)
    require_capability(chain, Capability.LAX_OPERATOR, "the transfer matrix")
    chain.require_rapidities()
    point = spectral_parameters(u)
    if point.ndim:
        raise InputError("the transfer matrix takes one value of u")
    sector = chain.sector(magnons)
    for neighbour in (sector.magnons - 1, sector.magnons + 1):
        if 0 <= neighbour <= chain.most_magnons:
            larger = Sector(chain.sites, neighbour, chain.spin)
            require_room(larger, _BYTES_PER_STATE + _BYTES_PER_DIGIT * chain.sites, "the transfer matrix")
    return _TransferMatrix(chain, sector, complex(point))
