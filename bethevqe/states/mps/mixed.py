"""From the blocks of a matrix product to the mixed canonical form of hilbert/dmrg/, and back.

That form counts the magnons q left of a bond, where the blocks count the r = k - q to come. It also stacks the
matrices of all digits that lead to one q.
"""

from collections.abc import Sequence

import numpy as np

from bethevqe.hilbert.dmrg.layout import LEFT
from bethevqe.hilbert.dmrg.mixed_form import Block, MixedForm, Truncation
from bethevqe.hilbert.sector import Sector
from bethevqe.states.mps.blocks import Site, schmidt_form


def mixed_form(sector: Sector, sites: Sequence[Site]) -> MixedForm:
    """Return a state with left-orthonormal sites in mixed form."""
    k = sector.magnons
    blocks = [Block.empty(sector.levels)]
    for site in sites:
        basis = blocks[-1].enlarged
        isometry = {}
        for (r, m), matrix in site.items():
            if k - r in basis.sizes:
                q = k - r + m
                if q not in isometry:
                    isometry[q] = np.zeros((basis.count(q), matrix.shape[1]), dtype=complex)
                isometry[q][basis.with_digit(q, m)] = matrix
        blocks.append(Block.of(isometry, sector.levels))
    return MixedForm([block.isometry for block in blocks[1:]], sector.levels)


def schmidt_sites(state: MixedForm) -> list[Site]:
    """Return the Schmidt form of a state."""
    state = state.copy()
    while state.position < state.sites - 2:
        state.grow(LEFT, Truncation(least_weight=0.0, bond_dimension=state.bond_dimension * state.d))
    sites = []
    basis = Block.empty(state.d).enlarged
    for matrices in state.site_matrices():
        site = {
            (state.magnons - q + m, m): stacked[basis.with_digit(q, m)]
            for q, stacked in matrices.items()
            for m in range(state.d)
            if q - m in basis.sizes
        }
        sites.append(site)
        basis = Block.of(matrices, state.d).enlarged
    return schmidt_form(sites)
