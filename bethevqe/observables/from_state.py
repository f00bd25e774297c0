"""The observables of a state that is at hand, as amplitudes or as a matrix product."""

import itertools
from collections.abc import Sequence

import numpy as np

from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.observables.result import Observables
from bethevqe.runtime.progress import stage
from bethevqe.states.base import SectorState
from bethevqe.states.choice import Evaluate, Form, Subject, choose_form
from bethevqe.states.correlations import require_tables, require_tables_of_amplitudes
from bethevqe.states.elements import expectation
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.request import lowered_sector, product_entries, require_product, require_state_room
from bethevqe.states.state import State

_NO_SPINS = "an SU(N) chain has densities and permutations in their place"


def require_observable(chain: Chain, sector: Sector, lower: int) -> None:
    """Raise TooLarge if a Bethe state and its tables do not fit, in the form that it would be built in."""
    final = lowered_sector(chain, sector, lower)
    if choose_form(Subject.bethe(chain, sector, lower), Evaluate()) is Form.MATRIX_PRODUCT:
        require_product(sector, lower)
        require_tables(final, product_entries(sector, lower))
    else:
        require_tables_of_amplitudes(final)
        require_state_room(chain, sector, lower)


def _entanglement_spectra(product: MatrixProduct) -> tuple[np.ndarray, ...]:
    """Return the squared Schmidt values of each bond, from the largest. A bond keeps them apart by its magnons."""
    bonds = product.weights[:-1]
    return tuple(np.sort(np.concatenate(list(by_magnons.values())))[::-1] for by_magnons in bonds)


def _densities(state: State) -> np.ndarray:
    """Return as [i, a] the probability of the digit a on site i."""
    probabilities = np.abs(state.amplitudes) ** 2
    return np.array([np.bincount(column, probabilities, state.sector.levels) for column in state.sector.digits().T])


def _permutations(state: State) -> np.ndarray:
    """Return the table <P_ij>, where P_ij exchanges the digits of two sites."""
    sector = state.sector
    digits = sector.digits()
    table = np.eye(sector.sites)
    for i, j in itertools.combinations(range(sector.sites), 2):
        order = np.arange(sector.sites)
        order[[i, j]] = j, i
        exchanged = state.amplitudes[sector.ranks(np.ascontiguousarray(digits[:, order]))]
        table[i, j] = table[j, i] = np.vdot(state.amplitudes, exchanged).real
    return table


@stage("observables")
def observables_of_state(
    state: SectorState, chain: Chain | None, operators: Sequence[str], *, uniform: bool
) -> Observables:
    """Measure a state, and some further operators. A `uniform` one is an eigenstate of the translation."""
    product = MatrixProduct.of(state)
    spectra = _entanglement_spectra(product)
    expectations = {text: expectation(product, text) for text in operators}

    sz = szsz = spsm = densities = permutations = None
    missing = {}
    if isinstance(state.sector, ContentSector):
        vector = state.to_state()
        densities = _densities(vector)
        permutations = _permutations(vector)
        missing = dict.fromkeys(("sz", "szsz", "spsm"), _NO_SPINS)
    else:
        sz, szsz, spsm = state.spin_correlations(uniform=uniform)
    return Observables(
        sector=state.sector,
        chain=chain,
        energy=state.energy,
        residual=state.residual,
        sz=sz,
        szsz=szsz,
        spsm=spsm,
        spectra=spectra,
        expectations=expectations,
        missing=missing,
        densities=densities,
        permutations=permutations,
        fidelity_error=state.fidelity_error,
    )
