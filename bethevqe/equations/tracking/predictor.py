"""The tracker's predictor: keep the last two points of a path, and extrapolate from them.

The `history` is one array [age, quantity, j]. The quantities are the root u_j, the logarithm of its gap if it is
linked (see gaps.py), and the derivative of each by the distance along the contour. Steps are signed here: they are
changes of that distance.
"""

import numpy as np

from bethevqe.equations.elementary import inverse, logarithm, period_of, turns
from bethevqe.equations.gaps import PARENT, ROW, SIDE, FactorIndex, RootArrays
from bethevqe.equations.shapes import ZETA
from bethevqe.equations.table import CENTRE, PARTNER, G
from bethevqe.equations.tracking.homotopy import CENTRE_DRIFT, PERIOD_DRIFT, ZETA_DRIFT, Waypoint
from bethevqe.equations.tracking.links import holder
from bethevqe.runtime.jit import kernel, shared_kernel

# The quantities. Each derivative follows its value.
ROOT, VELOCITY, LOG_GAP, LOG_GAP_RATE = range(4)
NEWER, _OLDER = range(2)  # the ages, in steps

_EXACT_GAP = 1e-30  # stands in for a gap that is 0 in doubles, so that it has a logarithm


@kernel
def new_history(state: RootArrays) -> np.ndarray:
    """Return a history whose newer point is this state, at rest."""
    roots, _, gaps = state
    history = np.zeros((2, 4, len(roots)), dtype=np.complex128)
    for j in range(len(roots)):
        history[NEWER, ROOT, j] = roots[j]
        history[NEWER, LOG_GAP, j] = gaps[j]
    return history


@shared_kernel
def link_geometry(state: RootArrays, j: int, waypoint: Waypoint, drifts: np.ndarray) -> tuple[float, complex, complex]:
    """Return the sign and the offset in u_j = sign u_parent + offset + gap, and the offset's velocity.

    The sign is the row's partner. For a link to a site or an end it is 0, so it does no harm to read roots[-1].
    """
    roots, links, _ = state
    table, shapes, _, _ = waypoint
    row = links[j, ROW]
    side = links[j, SIDE]
    g = table[0, G]
    sign = table[row, PARTNER].real
    zero = table[row, CENTRE] - side * shapes[row, ZETA]
    periods = turns(roots[j] - sign * roots[links[j, PARENT]] - zero, g)
    velocity = drifts[row, CENTRE_DRIFT] - side * drifts[row, ZETA_DRIFT] + periods * drifts[0, PERIOD_DRIFT]
    return sign, zero + periods * period_of(g), velocity


@shared_kernel
def remember(state: RootArrays, velocities: np.ndarray, tangent: np.ndarray, history: np.ndarray, step: float) -> None:
    """Store a corrected state as the newer point. After a step of 0, which starts a path, it is the older one too.

    `velocities` holds the derivatives of the roots, and `tangent` those of the unknowns: of log(gap) for a linked root.
    """
    roots, links, gaps = state
    for j in range(len(roots)):
        if not links[j, ROW]:
            gaps[j] = 0
        elif step:
            # The equations fix log(gap) only modulo 2 pi i, and a jump would spoil the next extrapolation. So take the
            # branch that continues the last point, by the trapezoidal rule.
            expected = history[NEWER, LOG_GAP, j] + step * (history[NEWER, LOG_GAP_RATE, j] + tangent[j]) / 2
            gaps[j] -= 2j * np.pi * np.rint((gaps[j] - expected).imag / (2 * np.pi))
        for quantity, value in enumerate((roots[j], velocities[j], gaps[j], tangent[j])):
            history[_OLDER, quantity, j] = history[NEWER, quantity, j] if step else value
            history[NEWER, quantity, j] = value


@kernel
def relink(
    state: RootArrays, links: np.ndarray, waypoint: Waypoint, drifts: np.ndarray, history: np.ndarray, last_step: float
) -> None:
    """Give a state new links, and express both points of its history in the new links' gaps."""
    old_links = state.links.copy()
    old_history = history.copy()
    for j in range(len(links)):
        for column in range(3):
            state.links[j, column] = links[j, column]
        row = links[j, ROW]
        if not row:
            continue
        parent = links[j, PARENT]
        sign, offset, offset_velocity = link_geometry(state, j, waypoint, drifts)
        old_holder = holder(old_links, np.int64(sign), FactorIndex(j, parent, row, links[j, SIDE]))
        for age in range(2):
            if old_holder >= 0:
                # This gap was an unknown already. Seen from the other root of its pair, it is -sign times itself.
                half_turn = 1j * np.pi if old_holder != j and sign > 0 else 0j
                history[age, LOG_GAP, j] = old_history[age, LOG_GAP, old_holder] + half_turn
                history[age, LOG_GAP_RATE, j] = old_history[age, LOG_GAP_RATE, old_holder]
                continue
            # A new gap is computed from the roots. At the older point the offset was less by last_step * its velocity.
            gap = history[age, ROOT, j] - sign * history[age, ROOT, parent] - offset + age * last_step * offset_velocity
            if gap == 0:
                gap = _EXACT_GAP + 0j
            # The older point's logarithm is taken on the branch that is nearest to the newer one's.
            branch = history[NEWER, LOG_GAP, j] if age else 0j
            history[age, LOG_GAP, j] = branch + logarithm(gap * np.exp(-branch))
            gap_velocity = history[age, VELOCITY, j] - sign * history[age, VELOCITY, parent] - offset_velocity
            history[age, LOG_GAP_RATE, j] = gap_velocity * inverse(gap)


@shared_kernel
def _extrapolated(history: np.ndarray, quantity: int, j: int, last_step: float, step: float) -> complex:
    """Return Hermite's cubic through both points' values and slopes, or the tangent if `last_step` is 0."""
    value = history[NEWER, quantity, j]
    slope = history[NEWER, quantity + 1, j]
    predicted = value + step * slope
    if last_step != 0:
        chord = (value - history[_OLDER, quantity, j]) * (1 / last_step)
        older_slope = history[_OLDER, quantity + 1, j]
        bending = slope - chord + (slope - 2 * chord + older_slope) * (1 + step / last_step)
        predicted += bending * (step * step / last_step)
    return predicted


@shared_kernel
def predict(state: RootArrays, history: np.ndarray, last_step: float, step: float) -> None:
    """Set a state to its prediction one `step` past the newer point, which lies `last_step` past the older one."""
    roots, links, gaps = state
    for j in range(len(roots)):
        # `place` computes a linked root from its gap, and uses this prediction only to choose among its periodic
        # images. So a straight line serves. The cubic would turn one jump by a period into ever larger ones.
        roots[j] = _extrapolated(history, ROOT, j, 0.0 if links[j, ROW] else last_step, step)
        gaps[j] = _extrapolated(history, LOG_GAP, j, last_step, step)
