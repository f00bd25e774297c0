"""Roots whose unknown is the logarithm of a small gap, for kernels.

Each factor of the Bethe equations is sh(x + zeta) / sh(x - zeta); see shapes.py. Where one of the two sh nearly
vanishes, as within a string, its argument x ± zeta is a *gap*. The roots' own doubles cannot hold a gap below 1e-16. So
such a root is *linked* to its *parent*, which is another root or else a zero of the factor of the sites or of an end:

    u_j = partner u_parent + offset + gap,        offset = centre - side zeta + a whole number of periods i pi / g,

and log(gap) takes the place of u_j as an unknown. A root without a link is *free*. `partner` and `centre` are those of
the factor's row (table.py): the partner is 1 in a factor of u_j - u_m, -1 in one of u_j + u_m, and 0 in one of u_j.

For example, take the XXX 2-string u_1 = u_0 + i + 1e-40. The root u_0 is free, and u_1 has the parent u_0 and the
offset i. The unknowns are u_0 and log(1e-40).

The links form trees. If a further small factor joins two roots of one tree, it closes a *loop*. Its gap is then no new
unknown, but a signed sum of the gaps of the loop's links. tracking/links.py chooses the links.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.equations.elementary import logarithm, period_of, squared, turns
from bethevqe.equations.shapes import ROUNDING, ZETA
from bethevqe.equations.table import CENTRE, PARTNER, G
from bethevqe.runtime.jit import kernel, separate_kernel, shared_kernel

ROW, PARENT, SIDE = range(3)  # the columns of `links`
OFFSET, GAP = range(2)  # the rows of `parts`, which `place` fills. GAP is the gap itself, not its logarithm


class RootArrays(NamedTuple):
    """A set of roots with its links, as kernels take it under the name `state` and change it in place."""

    roots: np.ndarray
    # For each root: the table's ROW of its small factor, or 0 if the root is free; its PARENT, or -1 for a site or
    # an end; and the SIDE, which is 1 if sh(x + zeta) is small and -1 if sh(x - zeta) is. A free root's PARENT and
    # SIDE mean nothing.
    links: np.ndarray
    gaps: np.ndarray  # despite the name, the complex *logarithm* of each linked root's gap


class FactorIndex(NamedTuple):
    """Names one sh(x + side zeta), where x = u_j - partner u_m - centre with the numbers of a row of the table."""

    j: int
    m: int  # -1 in a factor of a site or an end
    row: int
    side: int


@separate_kernel
def parents_first(links: np.ndarray) -> np.ndarray:
    """Return the linked roots in an order in which each comes after its parent."""
    order = np.empty(len(links), dtype=np.int64)
    listed = np.zeros(len(links), dtype=np.bool_)
    count = 0
    for start in range(len(links)):
        # List this root and its ancestors, up to one that is free or listed already. Then reverse that stretch.
        first = count
        j = start
        while j >= 0 and links[j, ROW] and not listed[j]:
            order[count] = j
            listed[j] = True
            count += 1
            j = links[j, PARENT]
        for step in range((count - first) // 2):
            order[first + step], order[count - 1 - step] = order[count - 1 - step], order[first + step]
    return order[:count]


@shared_kernel
def place(state: RootArrays, order: np.ndarray, table: np.ndarray, shapes: np.ndarray, parts: np.ndarray) -> None:
    """Compute each linked root from its parent and its gap, and write its OFFSET and GAP into parts[:, j].

    A link fixes a root only up to whole periods. The value nearest to the root's present one is taken. `order` is the
    result of `parents_first`.
    """
    roots, links, gaps = state
    g = table[0, G]
    for j in order:
        row = links[j, ROW]
        parent = links[j, PARENT]
        base = table[row, PARTNER].real * roots[parent] if parent >= 0 else 0j
        offset = table[row, CENTRE] - links[j, SIDE] * shapes[row, ZETA]
        parts[OFFSET, j] = offset + turns(roots[j] - base - offset, g) * period_of(g)
        parts[GAP, j] = np.exp(gaps[j].real) * complex(np.cos(gaps[j].imag), np.sin(gaps[j].imag))
        roots[j] = base + parts[OFFSET, j] + parts[GAP, j]


@kernel
def loop_gap(
    state: RootArrays, parts: np.ndarray, table: np.ndarray, shapes: np.ndarray, factor: FactorIndex
) -> tuple[complex, np.ndarray]:
    """Write a factor's gap as constant + sum_j signs[j] gap_j, and return its logarithm and those signs.

    The logarithm is NaN if the factor closes no loop: its gap then depends on a free root as well. `parts` must have
    been filled by `place`.
    """
    _, links, gaps = state
    j, m, row, side = factor
    g = table[0, G]

    # Walk from each of the factor's roots to the top of its tree. What the two walks share cancels.
    signs = np.zeros(len(links))
    constant = side * shapes[row, ZETA] - table[row, CENTRE]
    for root, first_sign in ((j, 1.0), (m, -table[row, PARTNER].real)):
        sign = first_sign
        while root >= 0:
            signs[root] += sign
            constant += sign * parts[OFFSET, root]
            sign *= table[links[root, ROW], PARTNER].real
            root = links[root, PARENT] if links[root, ROW] else -1
    constant -= turns(constant, g) * period_of(g)
    if squared(constant) < ROUNDING**2:
        constant = 0j

    # The terms may all underflow, so they are added in units of the largest.
    log_largest = logarithm(constant).real
    for root in range(len(links)):
        if signs[root]:
            if not links[root, ROW]:
                return complex(np.nan), signs
            log_largest = max(log_largest, gaps[root].real)
    total = constant * np.exp(-log_largest) if constant != 0 else 0j
    for root in range(len(links)):
        if signs[root]:
            total += signs[root] * np.exp(gaps[root] - log_largest)
    return log_largest + logarithm(total), signs
