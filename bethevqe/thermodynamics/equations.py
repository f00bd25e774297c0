"""The nonlinear integral equations of the quantum transfer matrix, on one grid.

The unknowns are the logarithms x of a row of functions

    y_1 .. y_(S-1),    z_1 .. z_nu,    b and c,

and with beta = 1/T and w = h / 2T they obey

    x = beta drive + w charge + K * ln(1 + exp(x)).

K couples only neighbours in the row. For d >= 1 there is no z, and these are the equations of Klümper for spin 1/2 and
of Suzuki above. For d < 1 each z is a bound state of two spinons. There are as many as leave a remainder
e = 1 - nu d between 0 and d, and e then takes the place of 1 in the kernels of b and c. That keeps b and c on lines
that no Bethe root crosses in any field. docs/methods/thermodynamics.md prints the equations, and derives them.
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


class Occupation(NamedTuple):
    """ln(1 + exp(x)), its first two derivatives, and `logarithm - x slope`, which is the entropy of one mode."""

    logarithm: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray
    entropy: np.ndarray


def occupation(x: np.ndarray) -> Occupation:
    """Return the `Occupation`, without overflow. It is continuous unless |Im x| reaches pi where Re x changes sign."""
    is_large = x.real > 0
    small = np.where(is_large, -x, x)
    weight = np.exp(small)
    logarithm = np.log1p(weight)
    # NumPy's complex log1p rounds 1 + weight first, and so loses the real part of a tiny weight.
    logarithm.real = np.log1p(weight.real * (2 + weight.real) + weight.imag**2) / 2
    share = weight / (1 + weight)
    return Occupation(
        logarithm=np.where(is_large, x + logarithm, logarithm),
        slope=np.where(is_large, 1 - share, share),
        curvature=share * (1 - share),
        entropy=logarithm - small * share,
    )


class Equations:
    """The equations of a chain on a grid. Each array has a row for each function, and a column for each point.

    Attributes:
        kernel: K.
        drive: The term in beta.
        charge: The term in w.
        bound_energies: The energy of each bound state in its row, and 0 in the others. Without a field,
            ln(1 + exp(x)) tends to beta times this as T goes to 0.
    """

    def __init__(self, chain: InfiniteChain, grid: Grid) -> None:
        self.chain = chain
        self.grid = grid
        self.kernel = _kernel(chain, grid)
        bound = bound_states(chain)
        first_bound = chain.length - 1
        shape = (first_bound + bound + 2, grid.size)
        period = grid.coordinate.period

        # A bound state has the energy of two spinons at u ± i (1 - j d) / 2.
        self.bound_energies = np.zeros(shape, dtype=complex)
        for j in range(1, bound + 1):
            pair = 2 * spinon_kernel(grid.u, period, (1 - j * chain.clearance) / 2)
            self.bound_energies[first_bound + j - 1] = chain.energy_scale * pair

        # The drive is what makes those energies, and the spinon's, the solution at T = 0 and h = 0.
        self._energies = self.bound_energies.copy()
        self._energies[-2:] = -chain.energy_scale * spinon_kernel(grid.u, period)
        self.drive = self._energies - self.kernel.apply(self.bound_energies)

        self.charge = np.zeros(shape, dtype=complex)
        self.charge[-2] = 1 + chain.length / chain.clearance
        self.charge[-1] = -self.charge[-2]

        signs = np.ones(len(self.drive))
        signs[first_bound:-2] = -1
        self._measure = -np.outer(signs, grid.weights) / chain.energy_scale

    def pairing(self, first: np.ndarray, second: np.ndarray) -> float:
        """Return -(1 / 2 pi J) sum_j ±∫ first_j second_j du, with a minus for each z. K is symmetric under it."""
        return float(np.sum(self._measure * first * second).real)

    def residual(self, x: np.ndarray, logarithm: np.ndarray, beta: float, w: float) -> np.ndarray:
        """Return the right-hand side less the left, given ln(1 + exp(x))."""
        return beta * self.drive + w * self.charge + self.kernel.apply(logarithm) - x

    def first_guess(self, beta: float, w: float) -> np.ndarray:
        """Return the sum of the solutions at beta = 0, and at T = 0 without a field.

        With [n] = sinh(n w) / sinh(w) and n_j = 1 + j S, the first is

            y_j = [j] [j+2],    z_j = [n_(j-1)] [n_(j+1)] / [S]^2,    b, c = exp(±n_(nu+1) w) [S] / [n_nu].
        """
        length = self.chain.length
        bound = bound_states(self.chain)

        def bracket(n: int) -> float:
            if not w:
                return math.log(n)
            return (n - 1) * w + math.log(math.expm1(-2 * n * w) / math.expm1(-2 * w))

        lengths = [1 + j * length for j in range(bound + 2)]
        constants = [bracket(j) + bracket(j + 2) for j in range(1, length)]
        for j in range(1, bound + 1):
            constants.append(bracket(lengths[j - 1]) + bracket(lengths[j + 1]) - 2 * bracket(length))
        mean = bracket(length) - bracket(lengths[bound])
        constants += [mean + lengths[-1] * w, mean - lengths[-1] * w]
        return np.array(constants)[:, None] + beta * self._energies


def _sech(width: float, k: np.ndarray) -> np.ndarray:
    """Return r_width(k) = 1 / (2 cosh(width k / 2))."""
    decay = np.exp(-width * k / 2)
    return decay / (1 + decay**2)


def _junction(wide: float, narrow: float, k: np.ndarray) -> np.ndarray:
    """Return cosh((wide - narrow) k / 2) / (2 cosh(wide k / 2) cosh(narrow k / 2)), for where the width changes."""
    return (1 - np.tanh(wide * k / 2) * np.tanh(narrow * k / 2)) / 2


def _kernel(chain: InfiniteChain, grid: Grid) -> Kernel:
    """Return K. Each function is tied to the next by r, whose width is 1 after a y, d between two z, and e before b."""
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
