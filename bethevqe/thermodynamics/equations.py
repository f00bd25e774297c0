"""The nonlinear integral equations of the quantum transfer matrix, on one grid.

The unknowns are the logarithms x of a row of functions

    y_1 .. y_(S-1),    z_1 .. z_nu,    b and c,

and with beta = 1/T and w = h / 2T they obey

    x = beta drive + w charge + K * ln(1 + exp(x)).

Far from u = 0 they tend to the constant solution at beta = 0, which is known. We solve for the deviation from it,
so that a high temperature or a strong field costs no digits.

K couples only neighbours in the row. For d >= 1 there is no z, and these are the equations of Klümper for spin 1/2 and
of Suzuki above. For d < 1 each z is a bound state of two spinons. There are as many as leave a remainder
e = 1 - nu d between 0 and d, and e then takes the place of 1 in the kernels of b and c. That keeps b and c on lines
that no Bethe root crosses in any field. docs/methods/thermodynamics.md prints the equations.
"""

import math
from typing import NamedTuple

import numpy as np

from bethevqe.thermodynamics.chain import InfiniteChain, spinon_kernel
from bethevqe.thermodynamics.grid import Grid
from bethevqe.thermodynamics.jacobian import Kernel

# Where 1/d is whole, nu = 1/d - 1 with e = d and nu = 1/d with e = 0 both hold. Rounding must not choose the longer.
_ROUNDING = 1e-14


def bound_states(chain: InfiniteChain) -> int:
    """Return nu, the number of the functions z."""
    return max(0, math.ceil((1 - _ROUNDING) / chain.clearance) - 1)


def function_count(chain: InfiniteChain) -> int:
    """Return the number of all functions, which is that of the equations."""
    return chain.length + 1 + bound_states(chain)


class Occupation(NamedTuple):
    """L = ln(1 + exp(x)) at x = limit + deviation.

    Attributes:
        excess: L less its value at the limit.
        slope: Its first derivative.
        curvature: Its second derivative.
        entropy: L - x slope, which is the entropy of one mode.
    """

    excess: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray
    entropy: np.ndarray


def occupation(limit: np.ndarray, deviation: np.ndarray) -> Occupation:
    """Return the `Occupation`, without overflow. It is continuous unless |Im x| reaches pi where Re x changes sign."""
    x = limit + deviation
    is_large = x.real > 0
    small = np.where(is_large, -x, x)
    weight = np.exp(small)
    share = weight / (1 + weight)
    logarithm = np.log1p(weight)
    # NumPy's complex log1p rounds 1 + weight first, and so loses the real part of a tiny weight.
    logarithm.real = np.log1p(weight.real * (2 + weight.real) + weight.imag**2) / 2

    # Where x is large, L = x + logarithm. Those large terms cancel between x and its limit.
    linear = np.where(is_large, deviation + np.minimum(limit, 0), -np.maximum(limit, 0))
    return Occupation(
        excess=linear + (logarithm - np.log1p(np.exp(-np.abs(limit)))),
        slope=np.where(is_large, 1 - share, share),
        curvature=share * (1 - share),
        entropy=logarithm - small * share,
    )


def log_character(n: int, w: float) -> float:
    """Return ln [n], where [n] = sinh(n w) / sinh(w) is the partition function of a free spin with n states."""
    if not w:
        return math.log(n)
    return (n - 1) * w + math.log(math.expm1(-2 * n * w) / math.expm1(-2 * w))


def limits(chain: InfiniteChain, w: float) -> np.ndarray:
    """Return, as a column, the x far from u = 0. With n_j = 1 + j S they are the logarithms of

    y_j = [j] [j+2],        z_j = [n_(j-1)] [n_(j+1)] / [S]^2,        b, c = exp(±n_(nu+1) w) [S] / [n_nu].
    """
    bound = bound_states(chain)
    of_sea = log_character(chain.length, w)
    of_bound = [log_character(1 + j * chain.length, w) for j in range(bound + 2)]

    values = [log_character(j, w) + log_character(j + 2, w) for j in range(1, chain.length)]
    values += [of_bound[j - 1] + of_bound[j + 1] - 2 * of_sea for j in range(1, bound + 1)]
    mean = of_sea - of_bound[bound]
    splitting = (1 + (bound + 1) * chain.length) * w
    return np.array([*values, mean + splitting, mean - splitting])[:, None]


class Equations:
    """The equations of a chain on a grid. Each array has a row for each function, and a column for each point.

    Attributes:
        kernel: K.
        energies: The limit of T x as T goes to 0 without a field: 0 for a y, a bound state's energy for a z, and minus
            a spinon's energy for b and c.
        bound_energies: The same limit of T ln(1 + exp(x)). It is `energies` for a z, and else 0.
        drive: The term in beta.
        charge: The term in w.
    """

    def __init__(self, chain: InfiniteChain, grid: Grid) -> None:
        self.chain = chain
        self.grid = grid
        self.kernel = _kernel(chain, grid)
        bound = bound_states(chain)
        first_bound = chain.length - 1
        shape = (function_count(chain), grid.size)
        period = grid.coordinate.period

        # A bound state has the energy of two spinons at u ± i (1 - j d) / 2.
        self.bound_energies = np.zeros(shape, dtype=complex)
        for j in range(1, bound + 1):
            pair = 2 * spinon_kernel(grid.u, period, (1 - j * chain.clearance) / 2)
            self.bound_energies[first_bound + j - 1] = chain.energy_scale * pair
        self.energies = self.bound_energies.copy()
        self.energies[-2:] = -chain.energy_scale * spinon_kernel(grid.u, period)
        self.drive = self.energies - self.kernel.apply(self.bound_energies)

        self.charge = np.zeros(shape, dtype=complex)
        self.charge[-2] = 1 + chain.length / chain.clearance
        self.charge[-1] = -self.charge[-2]

        signs = np.ones(len(self.drive))
        signs[first_bound:-2] = -1
        self._measure = -np.outer(signs, grid.weights) / chain.energy_scale

    def pairing(self, first: np.ndarray, second: np.ndarray) -> float:
        """Return -(1 / 2 pi J) sum_j ±∫ first_j second_j du, with a minus for each z. K is symmetric under it."""
        return float(np.sum(self._measure * first * second).real)

    def residual(self, beta: float, deviation: np.ndarray, occupied: Occupation) -> np.ndarray:
        """Return the right-hand side less the left. The limit has taken the term in w with it."""
        return beta * self.drive + self.kernel.apply(occupied.excess) - deviation


def _sech(width: float, k: np.ndarray) -> np.ndarray:
    """Return r_width(k) = 1 / (2 cosh(width k / 2))."""
    decay = np.exp(-width * k / 2)
    return decay / (1 + decay**2)


def _junction(wide: float, narrow: float, k: np.ndarray) -> np.ndarray:
    """Return cosh((wide - narrow) k / 2) / (2 cosh(wide k / 2) cosh(narrow k / 2)), for where the width changes."""
    return (1 - np.tanh(wide * k / 2) * np.tanh(narrow * k / 2)) / 2


def _kernel(chain: InfiniteChain, grid: Grid) -> Kernel:
    """Return K. Neighbours in the row are joined by r. Its width is d before a z, e between z and b, and else 1."""
    k = grid.wavenumbers
    d = chain.clearance
    y_count = chain.length - 1
    z_count = bound_states(chain)
    e = min(1 - z_count * d, d) if z_count else 1.0

    own: dict[int, np.ndarray] = {}
    to_previous = [grid.convolution(_sech(1, k))] * y_count
    if z_count:
        between_bound_states = grid.convolution(_sech(d, k))
        if y_count:
            to_previous[-1] = between_bound_states
            own[y_count - 1] = grid.convolution(_junction(1, d, k))
        to_previous += [between_bound_states] * (z_count - 1)
        to_previous.append(grid.convolution(_sech(e, k)))
        own[y_count + z_count - 1] = grid.convolution(_junction(d, e, k))

    # Into a z from a y, and out of a z into b and c, the sign is reversed.
    to_next = list(to_previous)
    if z_count:
        to_next[-1] = -to_next[-1]
        if y_count:
            to_next[y_count - 1] = -to_next[y_count - 1]
    return Kernel(own, to_previous, to_next, _spinon_scattering(d, e, grid))


def _spinon_scattering(d: float, e: float, grid: Grid) -> np.ndarray:
    """Return the part of K among b and c, as a matrix on (Re b, Re c, Im b, Im c). It is

        ln b = F ln B - F exp(-e k) ln C,        F(k) = sinh((d - e) k / 2) / (2 cosh(e k / 2) sinh(d k / 2)),

    and the same with b and c exchanged and k reversed.
    """
    k = grid.wavenumbers
    ratio = np.ones(grid.size)
    if math.isfinite(d):
        ratio[:-1] = np.expm1(-(d - e) * k[:-1]) / np.expm1(-d * k[:-1])
        ratio[-1] = 1 - e / d  # its limit at k = 0
    decay = np.exp(-e * k)
    raised = ratio / (1 + decay)  # F exp(e k)
    level = raised * decay
    lowered = level * decay

    matrix = np.empty((2, 2, grid.size, 2, 2, grid.size))  # [part, function, point], twice
    matrix[:, 0, :, :, 0] = matrix[:, 1, :, :, 1] = grid.complex_convolution(level, level)
    matrix[:, 0, :, :, 1] = -grid.complex_convolution(lowered, raised)
    matrix[:, 1, :, :, 0] = -grid.complex_convolution(raised, lowered)
    return matrix.reshape(4 * grid.size, 4 * grid.size)
