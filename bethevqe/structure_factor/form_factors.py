"""The form factors of determinants.py, compiled and in doubles, for strings of any tightness.

A `vector` is (roots, below, logarithms): `below[j]` is the root that lies i below j in a tight string, or -1. The gap
of such a pair cancels between the determinant and the norms, so it is left out of every product. In the columns the
members of a string are all but parallel. Their differences are taken analytically, as by Caux, Hagemans and Maillet
do, but here exactly, at any gap. A `ring` is (g, s, n).
"""

import numpy as np

from bethevqe.equations.gaudin import inverse, logarithm, squared
from bethevqe.runtime import lapack
from bethevqe.runtime.jit import kernel

_SHARED = 1e-5  # distance below which two roots' entry is taken from the limit
_VANISHING = 1e-15  # a bracket this small is 0, but for rounding
_RAISED, _LOWERED = 0, 1  # the rows of `products`


@kernel
def sh_and_ch(roots: np.ndarray, shift: complex, g: complex) -> tuple[np.ndarray, np.ndarray]:
    """Return sh and ch of each root plus a shift."""
    sines, cosines, scale = roots + shift, np.ones(len(roots), dtype=np.complex128), inverse(np.sin(g))
    for j in range(len(roots) if g != 0 else 0):
        sines[j], cosines[j] = np.sinh(g * sines[j]) * scale, np.cosh(g * sines[j])
    return sines, cosines


@kernel
def kernel_of(roots: np.ndarray, width: float, g: complex) -> np.ndarray:
    """Return K_w(u) = [2w] / (sh(u + iw) sh(u - iw))."""
    bracket = 2 * width + 0j if g == 0 else np.sin(2 * width * g) * inverse(np.sin(g))
    if squared(bracket) < _VANISHING**2:  # at a root of unity, where a tiny gap below would magnify the rounding
        bracket = 0j
    result, other = sh_and_ch(roots, 1j * width, g)[0], sh_and_ch(roots, -1j * width, g)[0]
    for j in range(len(roots)):
        result[j] = bracket * inverse(result[j] * other[j])
    return result


@kernel
def energy_of(roots: np.ndarray, spin: float, g: complex) -> complex:
    """Return E = -sum_j K_s(u_j)."""
    energy = 0j
    for term in kernel_of(roots, spin, g):
        energy -= term
    return energy


@kernel
def products(rows: np.ndarray, columns: np.ndarray, below: np.ndarray, g: complex) -> tuple[np.ndarray, float]:
    """Return log prod_m sh(rows_m - columns_b ± i) as [±, b], and the smallest factor. `below` names pairs to skip."""
    (sines, cosines), result, smallest = sh_and_ch(rows, 0j, g), np.zeros((2, len(columns)), np.complex128), np.inf
    for side in range(2):
        other_sines, other_cosines = sh_and_ch(columns, 1j if side == _LOWERED else -1j, g)
        for b in range(len(columns)):
            product = 1 + 0j
            for m in range(len(rows)):
                if len(below) and (below[m] == b if side == _LOWERED else below[b] == m):
                    continue
                factor = sines[m] * other_cosines[b] - cosines[m] * other_sines[b]
                smallest, product = min(smallest, squared(factor)), product * factor
                if not 1e-100 < squared(product) < 1e100:
                    result[side, b], product = result[side, b] + logarithm(product), 1 + 0j
            result[side, b] += logarithm(product)
    return result, np.sqrt(smallest)


@kernel
def _shared_entry(rows: np.ndarray, a: int, column: complex, ring: tuple) -> complex:
    """Return H_ab / X+_ab where u_a all but equals v_b; NaN if a pole lies too near for that limit."""
    g, spin, sites = ring
    sine, cosine = sh_and_ch(rows[a : a + 1], -column, g)
    gap, others = sine[0] * cosine[0], rows[a] - rows
    half = gap / 2 if g == 0 else gap * np.sin(g) * inverse(2 * g)
    pairs, slope = kernel_of(others - half, 1.0, g), sites * kernel_of(rows[a : a + 1] - half, spin, g)[0]
    for m in range(len(rows)):
        if m != a:
            slope -= pairs[m]
            if not squared(pairs[m] * gap) < 1e-8:
                return complex(np.nan)
    x = -1j * gap * slope
    return 1j * slope * cosine[0] * (1 + x * (1 / 2 + x * (1 / 6 + x / 24)))


@kernel
def _matrix(rows: np.ndarray, columns: tuple, weights: np.ndarray, own: np.ndarray, ring: tuple) -> tuple:
    """Return the transpose of H, reduced, and the least distance that an entry divides by.

    Column b is A_b / (sh(x) sh(x + i)) + B_b / (sh(x) sh(x - i)) at x = u_a - v_b, with (A, B) = `weights`.
    Down a string, `carried` is the sum of its columns so far in which their poles cancel.
    """
    (roots, below, _), g, count, closest = columns, ring[0], len(rows), np.inf
    (sines, cosines), (double_sines, double_cosines) = sh_and_ch(rows, 0j, g), sh_and_ch(2 * rows, 0j, g)
    level, under, over = sh_and_ch(roots, 0j, g), sh_and_ch(roots, -1j, g), sh_and_ch(roots, 1j, g)
    matrix, carried, lower = np.empty((count, count), dtype=np.complex128), own.copy(), own.copy()
    diagonal, linked = 1.0 if count == len(roots) else 0.0, np.zeros(len(roots), dtype=np.bool_)
    for b in range(len(roots)):
        if below[b] >= 0:
            linked[below[b]] = True
    for top in range(len(roots)):
        b, above, gap, both = -1 if linked[top] else top, -1, 0j, (own, own)
        while b >= 0:
            raised, lowered = weights[_RAISED, b], weights[_LOWERED, b]
            if above >= 0:
                both = sh_and_ch(roots[b : b + 1], roots[above], g)
            if below[b] >= 0:
                gap = under[0][b] * level[1][below[b]] - under[1][b] * level[0][below[b]]
            for a in range(count):
                same = sines[a] * level[1][b] - cosines[a] * level[0][b]
                plus = sines[a] * under[1][b] - cosines[a] * under[0][b]
                minus = sines[a] * over[1][b] - cosines[a] * over[0][b]
                if squared(same) < _SHARED**2 and above < 0 and below[b] < 0:
                    entry = _shared_entry(rows, a, roots[b], ring)
                    if not np.isnan(entry.real):
                        matrix[b, a] = raised * inverse(plus) * entry + diagonal * own[a]
                        continue
                closest = min(closest, squared(same), squared(plus), squared(minus))
                reciprocal = inverse(same * plus * minus)
                if above < 0:
                    value = lowered * plus * reciprocal
                else:
                    summed = double_sines[a] * both[1][0] - double_cosines[a] * both[0][0]
                    value = lowered * (
                        carried[a] * inverse(weights[_RAISED, above]) - lower[a] * plus * reciprocal * summed
                    )
                carried[a], lower[a] = value + diagonal * own[a], minus * reciprocal
                matrix[b, a] = carried[a] + raised * lower[a] if below[b] < 0 else gap * carried[a] - raised * lower[a]
            above, b = b, below[b]
    for a in range(0 if diagonal else count):
        matrix[count - 1, a] = own[a]
    return matrix, np.sqrt(closest)


@kernel
def form_factor(rows: tuple, columns: tuple, norms: float, ring: tuple) -> tuple[float, float]:
    """Return |<u|O_j|v>|^2, and the least distance that it divides by. O is S^z, or S^- if u has one root more.

    `norms` is the sum over both states of log |det G prod sh(gap)|.
    """
    (u, _, u_products), (v, _, v_products), (g, spin, _) = rows, columns, ring
    weights, own, other = products(u, v, np.zeros(0, np.int64), g)[0], kernel_of(u, spin, g), kernel_of(v, spin, g)
    total = -norms
    for b in range(len(v)):
        total += logarithm(other[b]).real + v_products[_RAISED, b].real
        for side in range(2):
            weights[side, b] = np.exp(weights[side, b] - v_products[side, b])
    for a in range(len(u)):
        total -= logarithm(own[a]).real + u_products[_RAISED, a].real
    matrix, closest = _matrix(u, columns, weights, own, ring)
    return np.exp(total + 2 * lapack.log_determinant(matrix)) * (1.0 if len(u) == len(v) else 2 * spin), closest
