"""The observables of a state from the DMRG, with bounds on their errors.

If the state's fidelity with the exact one is at least 1 - w, then their trace distance is at most t = sqrt(w). The
expectation value of an operator whose eigenvalues span a width W is then off by at most W t.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from bethevqe.hilbert.sector import Sector
from bethevqe.observables.from_roots import with_exact_values
from bethevqe.observables.from_state import observables_of_state
from bethevqe.observables.result import Observables
from bethevqe.states.reference import truncated_state
from bethevqe.states.request import BetheRequest


def _entropy_errors(sector: Sector, distance: float) -> np.ndarray:
    """Return the bound of Fannes and Audenaert for each cut: t ln(dimension of the smaller side) + h(t)."""
    cuts = np.arange(1, sector.sites)
    smaller_side = np.minimum(cuts, sector.sites - cuts)
    return distance * smaller_side * math.log(sector.levels) + entr(distance) + entr(1 - distance)


def _errors(sector: Sector, fidelity_error: float) -> dict[str, np.ndarray]:
    s = float(sector.spin)
    distance = math.sqrt(fidelity_error)
    widths = {"sz": 2 * s, "szsz": 2 * s**2, "spsm": 2 * (s + 0.5) ** 2}  # |S+| is at most s + 1/2
    errors = {name: np.full(sector.sites, width * distance) for name, width in widths.items()}
    return errors | {"entropy": _entropy_errors(sector, distance)}


def observables_of_truncated_state(request: BetheRequest, operators: Sequence[str]) -> Observables:
    """Measure a sector's lowest solution on the DMRG's state. Raise TooLarge if the DMRG does not give it."""
    state = truncated_state(request)
    is_a_ring = not request.chain.has_ends
    found = observables_of_state(state, request.chain, operators, uniform=is_a_ring)
    found = dataclasses.replace(found, errors=_errors(state.sector, state.fidelity_error))
    if is_a_ring and request.solution is not None:
        return with_exact_values(found, request.solution, request.lower)
    return found
