"""Complex arithmetic for kernels, without the guards against overflow that make the library's functions slow.

Here g is the anisotropy, delta = cos g. Every factor of the Bethe equations has the period i pi / g in its argument.
"""

import numpy as np

from bethevqe.runtime.jit import kernel

SERIES_RANGE = 0.01  # the |y|^2 below which `sinhc_cosh_series` is right to doubles, and exponentials would cancel
FLAT = 30.0  # the |Re g x| past which a factor is constant to all digits. Stopping there prevents overflow


@kernel
def squared(z: complex) -> float:
    """Return |z|^2."""
    return z.real * z.real + z.imag * z.imag


@kernel
def inverse(z: complex) -> complex:
    """Return 1 / z. It is NaN at 0."""
    scale = 1 / squared(z)
    return complex(z.real * scale, -z.imag * scale)


@kernel
def logarithm(z: complex) -> complex:
    """Return the principal logarithm."""
    return complex(0.5 * np.log(squared(z)), np.arctan2(z.imag, z.real))


@kernel
def without_whole_turns(log_ratio: complex) -> complex:
    """Return a logarithm on its principal branch. logarithms.py has the same for arrays, without numba."""
    return log_ratio - 2j * np.pi * np.rint(log_ratio.imag / (2 * np.pi))


@kernel
def period_of(g: complex) -> complex:
    """Return i pi / g, or 0 at g = 0."""
    if g == 0:
        return 0j
    return 1j * np.pi * inverse(g)


@kernel
def turns(x: complex, g: complex) -> float:
    """Return the whole number of periods i pi / g that is nearest to x."""
    return np.rint((g.real * x.imag + g.imag * x.real) * (1 / np.pi))


@kernel
def sinhc_cosh_series(y: complex) -> tuple[complex, complex]:
    """Return sinh(y) / y and cosh(y) by their Taylor series, for |y|^2 < SERIES_RANGE."""
    q = y * y
    sinhc = 1 + q * (1 / 6 + q * (1 / 120 + q * (1 / 5040 + q * (1 / 362880))))
    cosh = 1 + q * (1 / 2 + q * (1 / 24 + q * (1 / 720 + q * (1 / 40320 + q * (1 / 3628800)))))
    return sinhc, cosh


@kernel
def sinh_cosh(x: complex, g: complex) -> tuple[complex, complex]:
    """Return sinh(g x) / g and cosh(g x). Past |Re g x| = FLAT only their ratio is right."""
    if g == 0:
        return x, 1 + 0j
    y = g * x
    if squared(y) < SERIES_RANGE:
        sinhc, cosh = sinhc_cosh_series(y)
        return x * sinhc, cosh
    rising = np.exp(min(max(y.real, -FLAT), FLAT)) * complex(np.cos(y.imag), np.sin(y.imag))
    falling = inverse(rising)
    return (rising - falling) * (0.5 * inverse(g)), (rising + falling) * 0.5
