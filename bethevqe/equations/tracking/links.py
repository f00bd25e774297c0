"""Compiled kernels that choose the links of a state (see gaps.py), so that nothing is assumed about its strings.

A *factor* here is one sh(x ± zeta) of the Bethe equations, named by a `FactorIndex` (j, m, row, side). Its argument is
x = u_j - partner u_m - centre, with the partner, centre and zeta of that row of the table, and `side` is the sign
before zeta. A factor of a site or an end has no second root, and m = -1. Its *gap* is x ± zeta, modulo the period.

A *link* is a factor with a small gap, whose logarithm takes the place of one root as an unknown. `survey` chooses them:

1. `_measure_gaps` lists the factors whose gaps are small enough, in `factors`, with each log |gap|^2 in `log_squares`.
2. `_keep_closest` drops those that are neither tight nor the closest for their roots.
3. `_spanning_forest` takes the smallest of the rest that close no loop, and decides which root of each is the parent.

Negative indices are used on purpose. An array over the roots may have one more entry, at m = -1, for the sites and
ends. An array over the sides is indexed by side = 1 or -1.
"""

import numpy as np

from bethevqe.equations.elementary import period_of, squared, turns
from bethevqe.equations.gaps import PARENT, ROW, SIDE, FactorIndex, RootArrays, loop_gap, parents_first, place
from bethevqe.equations.shapes import LARGEST_SQUARED_ZETA, ZETA
from bethevqe.equations.table import CENTRE, EVEN, PARTNER, POWER, SITES, WIDTH, G
from bethevqe.equations.tracking.homotopy import CENTRE_DRIFT, PERIOD_DRIFT, ZETA_DRIFT
from bethevqe.runtime.jit import kernel, separate_kernel, shared_kernel

_WIDEST = 0.25  # the widest gap that can be a link, in units of min(1, 1 / |g|)
_WIDEST_AT_SITES = 1e-3  # the widest to the pole of the sites at 0, which only a singular solution comes near
_CLOSED = 1e-4  # a smaller gap between two roots of one tree is a sum of links' gaps, and limits no step
_COINCIDENT = 1e-5  # two such roots count as equal if their distance is this share of their links' largest gap
_HYSTERESIS = 3.0  # a link is replaced only by a factor whose gap^2 is exp(3) times smaller, so that none flickers

_REAL_ROOT = 1e-9  # a root with a smaller imaginary part counts as real
_LEAST_SQUARED_GAP = 1e-30  # a gap that is computed from the roots is rounding below this, and may be 0
_NO_SQUARED_ROOM = 1e-300  # given to a root that equals another, so that the tracker rejects the step


def may_need_links(table: np.ndarray, roots: np.ndarray) -> bool:
    """Tell whether any gap can be small enough to be a link. If not, `survey` need not even be compiled or loaded.

    Without ends, each zeta is i times a width. Real roots about real centres are then that width from every zero,
    unless the period i pi / g brings one nearer.
    """
    rows = table[1:]
    if rows[:, EVEN].any() or rows[:, CENTRE].imag.any() or np.abs(roots.imag).max(initial=0) > _REAL_ROOT:
        return True
    g = table[0, G]
    if g.real and g.imag:
        return True
    widths = np.abs(rows[:, WIDTH])
    return bool(widths.min() < 2 * _WIDEST or abs(g.real) * (widths.max() + 2 * _WIDEST) > np.pi)


@shared_kernel
def holder(links: np.ndarray, partner: int, factor: FactorIndex) -> int:
    """Return the root whose link is the factor (j, m, row, side): j or m, whichever is the child, or -1 if neither."""
    j, m, row, side = factor
    if links[j, ROW] == row and links[j, PARENT] == m and links[j, SIDE] == side:
        return j
    if m >= 0 and links[m, ROW] == row and links[m, PARENT] == j and links[m, SIDE] == -partner * side:
        return m
    return -1


@shared_kernel
def _partner(table: np.ndarray, row: int) -> int:
    """Return 1 for a row in u_j - u_m, -1 for one in u_j + u_m, and 0 for one in u_j alone."""
    return int(table[row, PARTNER].real)


@shared_kernel
def _factor(factors: np.ndarray, index: int) -> FactorIndex:
    """Return one row of an array of factors."""
    return FactorIndex(factors[index, 0], factors[index, 1], factors[index, 2], factors[index, 3])


@shared_kernel
def _set_factor(factors: np.ndarray, index: int, factor: FactorIndex) -> None:
    for column in range(4):
        factors[index, column] = factor[column]


@shared_kernel
def _leader(leaders: np.ndarray, node: int) -> int:
    """Return the node that stands for a node's tree, as in any union-find structure."""
    while leaders[node] != node:
        node = leaders[node]
    return node


@kernel
def _spanning_forest(
    old_links: np.ndarray, table: np.ndarray, factors: np.ndarray, log_squares: np.ndarray, found: int
) -> np.ndarray:
    """Return links from the first `found` factors by Kruskal's method: the smallest first, and none that closes a loop.

    The nodes are the roots and one more, the last, for the sites and ends. `old_links` only decides which roots stay
    free. `log_squares` is overwritten.
    """
    count = len(old_links)
    leaders = np.empty(count + 1, dtype=np.int64)
    for node in range(count + 1):
        leaders[node] = node
    chosen = np.empty(found, dtype=np.int64)
    edges = 0
    for _ in range(found):
        smallest = 0
        for index in range(found):
            if log_squares[index] < log_squares[smallest]:
                smallest = index
        log_squares[smallest] = np.inf
        first = _leader(leaders, factors[smallest, 0])
        second = _leader(leaders, factors[smallest, 1] % (count + 1))  # m = -1 is the last node
        if first != second:
            leaders[first] = second
            chosen[edges] = smallest
            edges += 1

    # Each tree hangs from the ends, or else from a root that was free, or else from any of its roots.
    placed = np.zeros(count + 1, dtype=np.bool_)
    has_top = np.zeros(count + 1, dtype=np.bool_)
    placed[count] = True
    has_top[_leader(leaders, count)] = True
    for any_root_will_do in range(2):
        for j in range(count):
            tree = _leader(leaders, j)
            if not has_top[tree] and (any_root_will_do or old_links[j, ROW] == 0):
                placed[j] = True
                has_top[tree] = True

    # Each edge points from the node that is already placed to its child.
    links = np.zeros((count, 3), dtype=np.int64)
    undirected = edges
    while undirected:
        for edge in range(edges):
            j, m, row, side = _factor(factors, chosen[edge])
            if placed[j] == placed[m]:
                continue
            if placed[j]:
                j, m = m, j
                side = -_partner(table, row) * side
            links[j, ROW] = row
            links[j, PARENT] = m
            links[j, SIDE] = side
            placed[j] = True
            undirected -= 1
    return links


@kernel
def _keep_closest(count: int, table: np.ndarray, factors: np.ndarray, log_squares: np.ndarray, found: int) -> int:
    """Keep the factors that are tight, or the smallest on that side of both their roots. Return how many are left.

    Tight means a gap below about _WIDEST / n, for n sites. Without this filter, a root that lies about i from a dense
    sea of roots would be linked to all of them. The first pass finds the smallest gaps, and the second one filters.
    """
    tight = 2 * np.log(_WIDEST / (1 + table[SITES, POWER].real))
    smallest = np.full((count + 1, len(table), 3), np.inf)  # by root, row and side
    kept = 0
    for choosing in range(2):
        for index in range(found):
            j, m, row, side = _factor(factors, index)
            log_square = log_squares[index]
            side_of_m = -_partner(table, row) * side
            smallest[j, row, side] = min(smallest[j, row, side], log_square)
            smallest[m, row, side_of_m] = min(smallest[m, row, side_of_m], log_square)
            if choosing and log_square <= max(tight, min(smallest[j, row, side], smallest[m, row, side_of_m])):
                _set_factor(factors, kept, FactorIndex(j, m, row, side))
                log_squares[kept] = log_square
                kept += 1
    return kept


@kernel
def _trees(links: np.ndarray, order: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Return ±(1 + m) for a root that moves with or against the free root m, and 0 for one that is held in place."""
    trees = np.empty(len(links), dtype=np.int64)
    for j in range(len(links)):
        trees[j] = 1 + j
    for j in order:
        trees[j] = _partner(table, links[j, ROW]) * trees[links[j, PARENT]]
    return trees


@kernel
def _coincide(state: RootArrays, order: np.ndarray, table: np.ndarray, shapes: np.ndarray, factor: FactorIndex) -> bool:
    """Tell whether two roots that their links hold close together are equal even on the scale of those links."""
    roots, links, gaps = state
    parts = np.zeros((2, len(roots)), dtype=np.complex128)
    place(RootArrays(roots.copy(), links, gaps), order, table, shapes, parts)
    distance, signs = loop_gap(state, parts, table, shapes, factor)
    largest = -np.inf
    for j in range(len(roots)):
        if signs[j]:
            largest = max(largest, gaps[j].real)
    return not distance.real > largest + np.log(_COINCIDENT)


@shared_kernel
def _widest_link(table: np.ndarray, row: int) -> float:
    """Return the square of the widest gap of a row that is a link. A site that moves is never linked to."""
    if table[row, PARTNER] != 0 or table[row, EVEN] != 0:
        return _WIDEST**2 / max(1.0, squared(table[0, G]))
    if row == SITES:
        return _WIDEST_AT_SITES**2
    return 0.0


@shared_kernel
def _measure_gaps(
    state: RootArrays,
    order: np.ndarray,
    trees: np.ndarray,
    velocities: np.ndarray,
    table: np.ndarray,
    shapes: np.ndarray,
    drifts: np.ndarray,
    room: np.ndarray,
    factors: np.ndarray,
    log_squares: np.ndarray,
) -> tuple[int, float]:
    """Go through all factors. Return how many could be links, and the square of the fastest rate of approach.

    Those that could be links go into `factors`, and their log |gap|^2 into `log_squares`. Each root's `room` holds a
    square here, and is lowered to that of its smallest gap that no link accounts for. A *rate of approach* is such a
    gap's speed divided by its size, or a root's speed in units of 1 / |g|.
    """
    roots, links, gaps = state
    g = table[0, G]
    period = period_of(g)
    found = 0
    squared_rate = 0.0
    for j in range(len(roots)):
        squared_rate = max(squared_rate, squared(g * velocities[j]))
        for row in range(1, len(table)):
            zeta = shapes[row, ZETA]
            if squared(zeta) > LARGEST_SQUARED_ZETA or table[row, POWER] == 0:  # the row has no zero
                continue
            partner = _partner(table, row)
            widest = _widest_link(table, row)
            if partner > 0:  # each pair is met once
                others = range(j)
            elif partner < 0:  # on an open chain a root also meets its own mirror image
                others = range(j + 1)
            else:  # a site or an end
                others = range(-1, 0)
            for m in others:
                x = roots[j] - partner * roots[m] - table[row, CENTRE]
                velocity = velocities[j] - partner * velocities[m] - drifts[row, CENTRE_DRIFT]
                for side in range(-1, 2):  # 0 is where two roots coincide, or one and its mirror image
                    if (side == 0 and not partner) or (side and m == j):
                        continue
                    gap = x + side * zeta
                    speed = velocity + side * drifts[row, ZETA_DRIFT]
                    if g != 0:
                        periods = turns(gap, g)
                        gap -= periods * period
                        speed -= periods * drifts[0, PERIOD_DRIFT]
                    squared_gap = squared(gap)
                    factor = FactorIndex(j, m, row, side)
                    if side and squared_gap < widest:
                        linked = holder(links, partner, factor)
                        _set_factor(factors, found, factor)
                        if linked >= 0:
                            log_squares[found] = 2 * gaps[linked].real - _HYSTERESIS
                        else:
                            log_squares[found] = np.log(max(squared_gap, _LEAST_SQUARED_GAP))
                        found += 1
                        if linked >= 0:
                            continue
                    # The second test holds if no free root changes this gap, so that the factor closes a loop.
                    if squared_gap < _CLOSED**2 and trees[j] == partner * trees[m]:
                        if not side and _coincide(state, order, table, shapes, factor):
                            room[j] = _NO_SQUARED_ROOM
                        continue
                    room[j] = min(room[j], squared_gap)
                    if partner:
                        room[m] = min(room[m], squared_gap)
                    if squared(speed) > squared_rate * squared_gap:
                        squared_rate = squared(speed) / squared_gap
    return found, squared_rate


@separate_kernel
def survey(
    state: RootArrays, velocities: np.ndarray, table: np.ndarray, shapes: np.ndarray, drifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the links that fit now, each root's room to the nearest pole or root, and the fastest rate of approach.

    `velocities` are the roots', and `drifts` comes from `drifts_at`. tracker.py says what the room is for. If the
    state's own links still fit, that very array is returned, so that the caller can test for a change with `is`.
    """
    links = state.links
    count = len(links)
    order = parents_first(links)
    trees = _trees(links, order, table)
    room = np.full(count, 1 / squared(table[0, G]))
    space = 0  # for every factor that there is; most of it is never touched
    for row in range(1, len(table)):
        space += count * count if _partner(table, row) else 2 * count
    factors = np.empty((space, 4), dtype=np.int64)
    log_squares = np.empty(space)
    found, squared_rate = _measure_gaps(
        state, order, trees, velocities, table, shapes, drifts, room, factors, log_squares
    )
    for j in range(count):
        room[j] = np.sqrt(room[j])

    if found > 1:
        found = _keep_closest(count, table, factors, log_squares, found)
    unchanged = found == len(order)
    for index in range(found):
        if holder(links, _partner(table, factors[index, 2]), _factor(factors, index)) < 0:
            unchanged = False
    if not unchanged:
        links = _spanning_forest(links, table, factors, log_squares, found)
    return links, room, np.sqrt(squared_rate)
