"""The scale w of a string's gap: how small the gap must be for the string to stay bound over the whole chain.

A Bethe state is a sum of plane waves, one for each order of the magnons. Cut a string at a gap. The waves in which
the two sides stand in the opposite order are multiplied by that gap, but they grow as the sides move apart. How much
they grow by the far end is found by carrying one side around the chain. Each root j of that side contributes

    F_j = (sh(u_j - is) / sh(u_j + is))^n  prod_{l != j} sh(u_j - u_l + i) / sh(u_j - u_l - i),

for passing the n sites and the other magnons. Between neighbours in a string, the factor that vanishes with their gap
is left out. Then

    w = prod_j F_j over the upper side,    or    w = 1 / prod_j F_j over the lower side.

On an open chain a magnon goes there and back. It passes each site twice, passes the other magnons' reflections -u_l
too, and is reflected by the right end with the factor b(-u_j) / b(u_j).

These are the factors of the Bethe equations, so on the XXX ring an eigenstate has gap = w, to first order in the gap.
The VQE makes no use of that. It takes w as the gap's unit alone, and the circuit's energy decides the gap.
"""

from collections.abc import Sequence

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.states.waves import END
from bethevqe.variational.ansatz.strings import Pair


@np.errstate(all="ignore")  # a root may lie on a pole
def log_round_trips(chain: Chain, roots: np.ndarray, string_pairs: Sequence[Pair]) -> list[complex]:
    """Return log F_j for each root of the first level. `string_pairs` are the neighbours whose gaps are left out."""
    u = np.array(chain.carrying(roots))
    shift = 1j * float(chain.root_spin)
    log_sites = chain.sites * np.log(chain.sh(u - shift) / chain.sh(u + shift))

    raised = chain.sh(u[:, None] - u + 1j)  # [j, l] is sh(u_j - u_l + i), and so [l, j] is -sh(u_j - u_l - i)
    for upper, lower in string_pairs:
        if lower != END:
            raised[lower, upper] = -1  # in place of -sh(gap)
    scattering = -raised / raised.T

    if chain.has_ends:
        sums = u[:, None] + u
        scattering *= chain.sh(sums + 1j) / chain.sh(sums - 1j)
        at_end = chain.right_end(u)
        anchors = [upper for upper, lower in string_pairs if lower == END]
        at_end[anchors] = 1  # in place of b(u) = sh(gap)
        log_sites = 2 * log_sites + np.log(chain.right_end(-u) / at_end)

    np.fill_diagonal(scattering, 1)
    return (log_sites + np.log(scattering).sum(axis=1)).tolist()
