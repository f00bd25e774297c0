"""The tracker's predictor: keep the last two points of a path, and extrapolate from them.

The `history` is one array [age, quantity, j]. Age 0 is the newer point. The quantities are the root u_j, the logarithm
of its gap if it is linked (see gaps.py), and the derivative of each by the distance along the contour. Steps are
signed here: they are changes of that distance.
"""

import numpy as np

from bethevqe.equations.elementary import inverse, logarithm, period_of, turns
from bethevqe.equations.gaps import PARENT, ROW, SIDE, FactorIndex, RootArrays
from bethevqe.equations.shapes import ZETA
from bethevqe.equations.table import CENTRE, PARTNER, G
from bethevqe.equations.tracking.homotopy import Waypoint
from bethevqe.equations.tracking.links import holder
from bethevqe.runtime.jit import kernel, shared_kernel

# The quantities. Each derivative follows its value.
ROOT, VELOCITY, LOG_GAP, LOG_GAP_RATE = range(4)


@kernel
def new_history(state: RootArrays) -> np.ndarray:
    """Return a history whose newer point is this state, at rest."""
    roots, _, gaps = state
    history = np.zeros((2, 4, len(roots)), dtype=np.complex128)
    for j in range(len(roots)):
        history[0, ROOT, j] = roots[j]
        history[0, LOG_GAP, j] = gaps[j]
    return history


@shared_kernel
def link_geometry(state: RootArrays, j: int, waypoint: Waypoint, drifts: np.ndarray) -> tuple[float, complex, complex]:
    """Return the sign and the offset in u_j = sign u_parent + offset + gap, and the offset's velocity."""
    roots, links, _ = state
    table, shapes, _, _ = waypoint
    row = links[j, ROW]
    side = links[j, SIDE]
    g = table[0, G]
    sign = table[row, PARTNER].real
    zero = table[row, CENTRE] - side * shapes[row, ZETA]
    periods = turns(roots[j] - sign * roots[links[j, PARENT]] - zero, g)
    velocity = drifts[row, 0] - side * drifts[row, 1] + periods * drifts[0, 0]
    return sign, zero + periods * period_of(g), velocity


@shared_kernel
def remember(state: RootArrays, velocities: np.ndarray, tangent: np.ndarray, history: np.ndarray, step: float) -> None:
    """Make a corrected state the newer point. After a step of 0, which starts a path, it is both points."""
    roots, links, gaps = state
    for j in range(len(roots)):
        if not links[j, ROW]:
            gaps[j] = 0
        elif step:  # a tight gap's phase may be predicted turns away, which does no harm unless it is kept so
            expected = history[0, LOG_GAP, j] + step * (history[0, LOG_GAP_RATE, j] + tangent[j]) / 2
            gaps[j] -= 2j * np.pi * np.rint((gaps[j] - expected).imag / (2 * np.pi))
        for quantity, value in enumerate((roots[j], velocities[j], gaps[j], tangent[j])):
            history[1, quantity, j] = history[0, quantity, j] if step else value
            history[0, quantity, j] = value


@kernel
def relink(
    state: RootArrays, links: np.ndarray, waypoint: Waypoint, drifts: np.ndarray, history: np.ndarray, last_step: float
) -> None:
    """Give a state other links, and write both points of its history in the gaps of those."""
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
            gap = history[age, ROOT, j] - sign * history[age, ROOT, parent] - offset + age * last_step * offset_velocity
            if gap == 0:
                gap = 1e-30 + 0j
            # The older point's logarithm is taken on the branch that is nearest to the newer one's.
            branch = history[0, LOG_GAP, j] if age else 0j
            history[age, LOG_GAP, j] = branch + logarithm(gap * np.exp(-branch))
            gap_velocity = history[age, VELOCITY, j] - sign * history[age, VELOCITY, parent] - offset_velocity
            history[age, LOG_GAP_RATE, j] = gap_velocity * inverse(gap)


@shared_kernel
def _extrapolated(history: np.ndarray, quantity: int, j: int, last_step: float, step: float) -> complex:
    """Return Hermite's cubic through both points' values and slopes, or the tangent if `last_step` is 0."""
    value = history[0, quantity, j]
    slope = history[0, quantity + 1, j]
    predicted = value + step * slope
    if last_step != 0:
        chord = (value - history[1, quantity, j]) * (1 / last_step)
        older_slope = history[1, quantity + 1, j]
        bending = slope - chord + (slope - 2 * chord + older_slope) * (1 + step / last_step)
        predicted += bending * (step * step / last_step)
    return predicted


@shared_kernel
def predict(state: RootArrays, history: np.ndarray, last_step: float, step: float) -> None:
    """Set a state to its prediction one `step` past the newer point, which lies `last_step` past the older one."""
    roots, links, gaps = state
    for j in range(len(roots)):
        # A linked root is placed from its gap, and its prediction only picks its period. It follows the tangent,
        # since the cubic would turn one slip by a period into ever larger ones.
        roots[j] = _extrapolated(history, ROOT, j, 0.0 if links[j, ROW] else last_step, step)
        gaps[j] = _extrapolated(history, LOG_GAP, j, last_step, step)
