"""The form factors of overlaps/determinants/formulas.py, compiled and in doubles, for strings of any tightness.

With the notation of that file, and the Bethe equations of v put in, the column b of Slavnov's matrix is

    H_ab / y+_b = A_b / (sh(x) sh(x + i)) + B_b / (sh(x) sh(x - i))        x = u_a - v_b
    y±_b = prod_m sh(v_m - v_b ± i)
    A_b = prod_m sh(u_m - v_b + i) / y+_b        B_b = prod_m sh(u_m - v_b - i) / y-_b

In a tight string two roots lie i apart but for a tiny gap. That gap cancels between the determinant and the norms, so
it is left out of every product. The columns of a string's members are all but parallel. Their differences are taken
analytically, as by Caux, Hagemans and Maillet, but here exactly, at any gap.

The loops take sh(a - b) as sh(a) ch(b) - ch(a) sh(b), so that they evaluate no hyperbolic function.
tests/structure_factor/scan/test_form_factors.py holds the plain twin of `form_factor`.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.equations.elementary import inverse, logarithm, squared
from bethevqe.runtime import lapack
from bethevqe.runtime.jit import kernel

_PLUS, _MINUS = 0, 1  # the rows of `products`, for +i and -i
_SHARED = 1e-5  # |sh(u_a - v_b)| below which an entry, which is 0 / 0 at u_a = v_b, is taken from its limit
_SMALL_PHASE = 1e-4  # that limit is an expansion in each K_1(u_a - u_m) (u_a - v_b), which must stay below this
_VANISHING = 1e-15  # a bracket this small is 0, but for rounding
# A running product is moved into a sum of logarithms when its square leaves this range, long before it could overflow.
_SMALLEST_SQUARE = 1e-100
_LARGEST_SQUARE = 1e100


class BetheVector(NamedTuple):
    """A Bethe vector, as the form factors take it.

    Attributes:
        roots: Its roots.
        below: For each root, the index of the one that lies i below it in a tight string, or -1.
        log_products: log y±, from `products(roots, roots, below, g)`.
    """

    roots: np.ndarray
    below: np.ndarray
    log_products: np.ndarray


class RingConstants(NamedTuple):
    """A ring of so many `sites` of one `spin`, with delta = cos g."""

    g: complex
    spin: float
    sites: int


@kernel
def sh_and_ch(roots: np.ndarray, shift: complex, g: complex) -> tuple[np.ndarray, np.ndarray]:
    """Return sh(x) = sinh(g x) / sin g and ch(x) = cosh(g x) at x = roots + shift. At g = 0 they are x and 1."""
    sh = roots + shift
    ch = np.ones(len(roots), dtype=np.complex128)
    scale = inverse(np.sin(g))
    if g != 0:
        for j in range(len(roots)):
            argument = g * sh[j]
            sh[j] = np.sinh(argument) * scale
            ch[j] = np.cosh(argument)
    return sh, ch


@kernel
def kernel_of(roots: np.ndarray, width: float, g: complex) -> np.ndarray:
    """Return K_w(u) = [2w] / (sh(u + iw) sh(u - iw)), with the bracket [x] = sin(g x) / sin g."""
    bracket = 2 * width + 0j if g == 0 else np.sin(2 * width * g) * inverse(np.sin(g))
    if squared(bracket) < _VANISHING**2:  # at a root of unity, where a tiny gap below would magnify the rounding
        bracket = 0j
    sh_plus = sh_and_ch(roots, 1j * width, g)[0]
    sh_minus = sh_and_ch(roots, -1j * width, g)[0]
    result = sh_plus  # overwritten in place
    for j in range(len(roots)):
        result[j] = bracket * inverse(sh_plus[j] * sh_minus[j])
    return result


@kernel
def energy_of(roots: np.ndarray, spin: float, g: complex) -> complex:
    """Return E = -sum_j K_s(u_j)."""
    energy = 0j
    for term in kernel_of(roots, spin, g):
        energy -= term
    return energy


@kernel
def products(u: np.ndarray, v: np.ndarray, below: np.ndarray, g: complex) -> tuple[np.ndarray, float]:
    """Return log prod_m sh(u_m - v_b ± i) as [±, b], and the modulus of the smallest factor.

    Where u and v are the roots of one `BetheVector`, its `below` leaves out the gaps of its tight strings. An empty
    `below` leaves out nothing.
    """
    sh_u, ch_u = sh_and_ch(u, 0j, g)
    logarithms = np.zeros((2, len(v)), np.complex128)
    smallest_square = np.inf
    for side in range(2):
        sh_v, ch_v = sh_and_ch(v, 1j if side == _MINUS else -1j, g)
        for b in range(len(v)):
            product = 1 + 0j
            for m in range(len(u)):
                if len(below) and (below[m] == b if side == _MINUS else below[b] == m):
                    continue  # this factor is a gap
                factor = sh_u[m] * ch_v[b] - ch_u[m] * sh_v[b]
                smallest_square = min(smallest_square, squared(factor))
                product = product * factor
                if not _SMALLEST_SQUARE < squared(product) < _LARGEST_SQUARE:
                    logarithms[side, b] += logarithm(product)
                    product = 1 + 0j
            logarithms[side, b] += logarithm(product)
    return logarithms, np.sqrt(smallest_square)


@kernel
def _shared_entry(u: np.ndarray, a: int, v_b: complex, ring: RingConstants) -> complex:
    """Return H_ab / prod_(m != a) sh(u_m - v_b + i) where d = u_a - v_b is tiny; NaN if a pole lies too near.

    By the Bethe equations of u, this is -expm1(x) / sh(d) with x = -i (g / sin g) d G_aa. The diagonal entry G_aa of
    the Gaudin matrix is taken midway between the two roots.
    """
    g, spin, sites = ring
    sh_d, ch_d = sh_and_ch(u[a : a + 1], -v_b, g)
    scaled_d = sh_d[0] * ch_d[0]  # (g / sin g) d, whatever multiple of the period i pi / g lies between the roots
    half_d = scaled_d / 2 if g == 0 else scaled_d * np.sin(g) * inverse(2 * g)
    pair_kernels = kernel_of(u[a] - u - half_d, 1.0, g)
    gaudin = sites * kernel_of(u[a : a + 1] - half_d, spin, g)[0]
    for m in range(len(u)):
        if m != a:
            gaudin -= pair_kernels[m]
            if not squared(pair_kernels[m] * scaled_d) < _SMALL_PHASE**2:
                return complex(np.nan)
    x = -1j * scaled_d * gaudin
    expm1_over_x = 1 + x * (1 / 2 + x * (1 / 6 + x / 24))
    return 1j * gaudin * ch_d[0] * expm1_over_x


@kernel
def _reduced_matrix(
    u: np.ndarray, ket: BetheVector, weights: np.ndarray, kernels: np.ndarray, ring: RingConstants
) -> tuple[np.ndarray, float]:
    """Return the form factor's matrix as [b, a], and the least modulus of an sh that an entry divides by.

    `weights` holds A and B, and `kernels` is K_s(u). For S^z the matrix is H_ab / y+_b + K_s(u_a). For S^- it is
    H_ab / y+_b, with K_s(u_a) as one more column.

    Each tight string of v is walked from its top down. The A of one member and the B of the next both have the pole
    1 / gap, which `weights` leave out. `carried` is the combination of the string's columns so far in which these
    poles cancel, without the last A term.
    """
    v, below, _ = ket
    g = ring.g
    size = len(u)
    kernel_share = 1.0 if size == len(v) else 0.0  # of K_s(u_a), in each column
    sh_u, ch_u = sh_and_ch(u, 0j, g)
    sh_2u, ch_2u = sh_and_ch(2 * u, 0j, g)
    sh_v, ch_v = sh_and_ch(v, 0j, g)
    sh_under, ch_under = sh_and_ch(v, -1j, g)
    sh_over, ch_over = sh_and_ch(v, 1j, g)
    has_root_above = np.zeros(len(v), dtype=np.bool_)
    for b in range(len(v)):
        if below[b] >= 0:
            has_root_above[below[b]] = True

    matrix = np.empty((size, size), dtype=np.complex128)
    # Each column writes these two before the one below it reads them.
    carried = kernels.copy()
    a_terms = kernels.copy()  # 1 / (sh(x) sh(x + i))
    closest_square = np.inf
    for top in range(len(v)):
        if has_root_above[top]:
            continue
        b = top
        above = -1
        gap = 0j
        sh_pair = ch_pair = kernels  # unused at the top of a string, but numba needs their type
        while b >= 0:
            weight_a = weights[_PLUS, b]
            weight_b = weights[_MINUS, b]
            if above >= 0:
                sh_pair, ch_pair = sh_and_ch(v[b : b + 1], v[above], g)  # at v_b + v_above
            if below[b] >= 0:
                gap = sh_under[b] * ch_v[below[b]] - ch_under[b] * sh_v[below[b]]  # sh(v_b - i - v_below)
            for a in range(size):
                sh_x = sh_u[a] * ch_v[b] - ch_u[a] * sh_v[b]
                sh_x_plus = sh_u[a] * ch_under[b] - ch_u[a] * sh_under[b]
                sh_x_minus = sh_u[a] * ch_over[b] - ch_u[a] * sh_over[b]
                if squared(sh_x) < _SHARED**2 and above < 0 and below[b] < 0:
                    entry = _shared_entry(u, a, v[b], ring)
                    if not np.isnan(entry.real):
                        matrix[b, a] = weight_a * inverse(sh_x_plus) * entry + kernel_share * kernels[a]
                        continue
                closest_square = min(closest_square, squared(sh_x), squared(sh_x_plus), squared(sh_x_minus))
                reciprocal = inverse(sh_x * sh_x_plus * sh_x_minus)

                if above < 0:
                    b_term = weight_b * sh_x_plus * reciprocal
                else:
                    # This column's 1 / (sh(x) sh(x - i)) and the `a_terms` above differ by a multiple of the gap.
                    sh_sum = sh_2u[a] * ch_pair[0] - ch_2u[a] * sh_pair[0]  # sh(2 u_a - v_b - v_above)
                    difference = a_terms[a] * sh_x_plus * reciprocal * sh_sum
                    b_term = weight_b * (carried[a] * inverse(weights[_PLUS, above]) - difference)
                carried[a] = b_term + kernel_share * kernels[a]
                a_terms[a] = sh_x_minus * reciprocal
                if below[b] < 0:
                    matrix[b, a] = carried[a] + weight_a * a_terms[a]
                else:  # the column is multiplied by the gap, which cancels the pole of A
                    matrix[b, a] = gap * carried[a] - weight_a * a_terms[a]
            above = b
            b = below[b]

    if size != len(v):
        for a in range(size):
            matrix[size - 1, a] = kernels[a]
    return matrix, np.sqrt(closest_square)


@kernel
def form_factor(bra: BetheVector, ket: BetheVector, log_norms: float, ring: RingConstants) -> tuple[float, float]:
    """Return |<u|O_j|v>|^2, and the least modulus of an sh that it divides by. O is S^z, or S^- if u has one root more.

    The formula is that of `BetheRoots.form_factor`, with 2s for the bracket [2s]. `log_norms` is the sum over both
    states of log |det G prod sh(gap)|, with the Gaudin matrix G and the gaps of the tight strings.
    """
    u, _, u_products = bra
    v, _, v_products = ket
    g, spin, _ = ring
    weights = products(u, v, np.zeros(0, np.int64), g)[0]  # the logarithms of their numerators, so far
    u_kernels = kernel_of(u, spin, g)
    v_kernels = kernel_of(v, spin, g)

    # Each norm holds its state's y+ once, and the squared determinant has lost that of v twice.
    log_prefactor = -log_norms
    for b in range(len(v)):
        log_prefactor += logarithm(v_kernels[b]).real + v_products[_PLUS, b].real
        for side in range(2):
            weights[side, b] = np.exp(weights[side, b] - v_products[side, b])
    for a in range(len(u)):
        log_prefactor -= logarithm(u_kernels[a]).real + u_products[_PLUS, a].real

    matrix, closest = _reduced_matrix(u, ket, weights, u_kernels, ring)
    operator_factor = 1.0 if len(u) == len(v) else 2 * spin
    return np.exp(log_prefactor + 2 * lapack.log_determinant(matrix)) * operator_factor, closest
