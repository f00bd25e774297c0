"""A user's TeNPy or quimb state as a state of one sector, which a circuit can prepare.

A matrix product that was computed without a conserved S^z has a little weight in other sectors. Projecting that away
multiplies the bond dimension, by bond states that are as faint as that weight. So they are dropped along with it.
"""

from collections.abc import Sequence

import numpy as np

from bethevqe.errors import InputError
from bethevqe.states.mps.blocks import Site, schmidt_form
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.mps.networks import QuimbState, TenpyState
from bethevqe.states.mps.transfer import Weights
from bethevqe.states.reading.given import network_parts
from bethevqe.states.reading.parts import OUTSIDE, Part

_WEIGHT_ROUNDING = 1e-14  # a sector's weight is not known better than this


def network_state(source: TenpyState | QuimbState) -> Part:
    """Return a network's state in its sector, and as the weight its fidelity with the network itself.

    That is 1 for a state of one S^z. The state is a `MatrixProduct`, unless the network is no chain of tensors.

    Raises:
        InputError: If the state has no single S^z, is infinite or a purification, or has sites of different spins.
    """
    weight, state = network_parts(source, heaviest_only=True)[0]
    if weight < 1 - OUTSIDE:
        raise InputError(
            f"the state has no single S^z, which a circuit needs: {state.sector.description} holds only {weight:.4g} "
            "of its weight. Compute it with S^z conserved (conserve='Sz' in TeNPy), or project it on one sector"
        )
    if isinstance(state, MatrixProduct):
        outside = max(1 - weight, _WEIGHT_ROUNDING)
        truncated = _truncated(state, outside / state.sector.sites)
        weight *= state.fidelity(truncated)
        state = truncated
    return Part(min(weight, 1.0), state)


def _kept_sizes(bond: Weights, most_discarded: float) -> dict[int, int]:
    """Return how many states a bond keeps for each number of magnons to come, once it has lost its faintest."""
    rising = np.sort(np.concatenate(list(bond.values())))
    least_kept = rising[np.searchsorted(rising.cumsum(), most_discarded)]
    return {r: int(np.count_nonzero(weights >= least_kept)) for r, weights in bond.items()}


def _truncated(state: MatrixProduct, most_discarded: float) -> MatrixProduct:
    """Drop the faintest states of each bond, up to this weight in all for one bond. They come last in each block."""
    sizes: Sequence[dict[int, int]] = [
        {state.sector.magnons: 1},
        *(_kept_sizes(bond, most_discarded) for bond in state.weights),
    ]
    sites: list[Site] = []
    for site, left, right in zip(state.blocks, sizes, sizes[1:], strict=False):
        cut = {(r, m): matrix[: left[r], : right.get(r - m, 0)] for (r, m), matrix in site.items()}
        sites.append({key: matrix for key, matrix in cut.items() if matrix.size})
    return MatrixProduct(state.sector, schmidt_form(sites))
