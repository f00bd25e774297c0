"""The Bethe-Takahashi equations of a ring at any anisotropy, compiled: the centres of strings that are taken as exact.

    n sum_w theta_w(x_a) - sum_b sum_w theta_w(x_a - x_b) = target_a,     theta_w(x) = 2 arctan(tanh(g x) / tan(g w))

A `model` is (g^2, n, slopes, weights, outer). slopes[a, b] are the g / tan(g w) between two kinds of string, and
weights[a, b] say how often each occurs; the last b stands for a site. The unknown of an `outer` kind is
y = g / tanh(g x). That runs along Takahashi's line of negative parity and on, through infinity, into the real axis
beyond all other centres, which is where a twist takes a descendant's root.
"""

import numpy as np

from bethevqe.equations.gaudin import inverse
from bethevqe.runtime import lapack
from bethevqe.runtime.jit import kernel, separate_kernel

_MAX_STEPS = 50
_THINNEST = 0.02  # of one site's share, where the sea's density of slots has the wrong sign on the way
_FAR = 10.0  # |g x| at which a centre counts as infinite
_SEA_SETTLED, _NEAR = 0.1, 1.0


@kernel
def _homogeneous(centres: np.ndarray, kinds: np.ndarray, model: tuple) -> np.ndarray:
    """Return S and C with S / C = tanh(g x) / g, C^2 - g^2 S^2, and S' C - S C'. The last column is a site's."""
    g2, outer = model[0], model[4]
    g, parts = np.sqrt(abs(g2)), np.ones((4, len(centres) + 1))
    parts[0, -1] = 0
    for a, x in enumerate(centres):
        if outer[kinds[a]]:
            parts[1, a], parts[2, a], parts[3, a] = x, x * x - g2, -1
        elif g2 > 0:
            parts[0, a], parts[1, a] = np.sinh(g * x) / g, np.cosh(g * x)
        else:
            parts[0, a], parts[1, a] = np.sin(g * x) / g if g else x, np.cos(g * x)
    return parts


@separate_kernel
def counting(centres: np.ndarray, kinds: np.ndarray, model: tuple) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the left sides, their Jacobian, and the slope of one site's term."""
    (g2, sites, slopes, weights, _), count = model, len(centres)
    eta, (sines, cosines, norms, senses) = np.sqrt(max(-g2, 0.0)), _homogeneous(centres, kinds, model)
    sides, jacobian, driving = np.zeros(count), np.zeros((count, count)), np.zeros(count)
    for a in range(count):
        for b in range(-1, a):  # the first stands for the sites
            sine, cosine = (
                sines[a] * cosines[b] - cosines[a] * sines[b],
                cosines[a] * cosines[b] - g2 * sines[a] * sines[b],
            )
            other, phase, density = kinds[b] if b >= 0 else len(slopes), 0.0, 0.0
            for term in range(slopes.shape[2]):
                slope, weight = slopes[kinds[a], other, term], 2 * weights[kinds[a], other, term]
                if weight == 0:
                    break
                if senses[a] != senses[b]:
                    phase -= weight * np.arctan(cosine / (slope * sine))
                elif eta and senses[a] > 0:  # it is continued through the periods
                    swing = (slope - eta) * sine * cosine / (cosine * cosine + slope * eta * sine * sine)
                    phase += weight * (eta * (centres[a] - (centres[b] if b >= 0 else 0)) + np.arctan(swing))
                else:
                    phase += weight * np.arctan(slope * sine / cosine)
                density += weight * slope / (cosine * cosine + slope * slope * sine * sine)
            by_own, by_other = density * norms[b] * senses[a], density * norms[a] * senses[b]
            if b < 0:
                sides[a], jacobian[a, a], driving[a] = sites * phase, sites * by_own, by_own
            else:
                sides[a], sides[b], jacobian[a, b], jacobian[b, a] = (
                    sides[a] - phase,
                    sides[b] + phase,
                    by_other,
                    by_own,
                )
                jacobian[a, a] -= by_own
                jacobian[b, b] -= by_other
    return sides, jacobian, driving


@kernel
def _shortening(centres: np.ndarray, step: np.ndarray, kinds: np.ndarray, model: tuple) -> float:
    """Return what to divide a step by, so that the phases stay smooth and no outer centre meets another."""
    g, outer, longest = np.sqrt(abs(model[0])), model[4], 1.0
    for a, x in enumerate(centres):
        if not outer[kinds[a]]:
            longest = max(longest, 2.5 * abs(step[a]) * max(1 / (1 + abs(x)), g))
            continue
        sines, cosines = _homogeneous(centres, kinds, model)[:2]
        longest = max(longest, 3 * abs(step[a]) / max(g, 1.0))
        for b in range(len(centres)):
            if not outer[kinds[b]]:
                longest = max(longest, -2 * step[a] * sines[b] / (cosines[b] - x * sines[b]))
    return longest


@kernel
def _most_numerous(kinds: np.ndarray, known: int) -> int:
    """Return the first of the `known` kinds that has the most strings."""
    strings = np.zeros(known, dtype=np.int64)
    for kind in kinds:
        strings[kind] += 1
    most = 0
    for kind in range(known):
        if strings[kind] > strings[most]:
            most = kind
    return most


@separate_kernel
def solve_centres(centres: np.ndarray, targets: np.ndarray, kinds: np.ndarray, model: tuple) -> float:
    """Move the centres to the solution by damped Newton steps. Return log |det| of its Jacobian in the x, or NaN.

    The most numerous kind is the sea. It screens the others' left sides, so these wait until it has settled. Wide
    strings may solve the Bethe equations where exact ones only come near to solving these: that gives infinity.
    """
    (g2, sites, _, _, outer), count = model, len(centres)
    sea, nearest, least = _most_numerous(kinds, len(outer)), centres.copy(), _NEAR
    for _ in range(_MAX_STEPS if count else 0):
        defects, jacobian, driving = counting(centres, kinds, model)
        largest = unsettled = stretch = 0.0
        for a in range(count):
            defects[a] -= targets[a]
            largest = max(largest, abs(defects[a]))
            unsettled = max(unsettled, abs(defects[a]) if kinds[a] == sea else 0.0)
            stretch += np.log(abs(centres[a] ** 2 - g2)) if outer[kinds[a]] else 0.0
        if largest < 2e-14 * (sites + 20):
            return lapack.log_determinant(jacobian) + stretch if stretch > -2 * _FAR else np.nan
        if largest < least:
            nearest, least = centres.copy(), largest
        for a in range(count):
            if kinds[a] == sea and jacobian[a, a] * driving[a] <= 0:
                jacobian[a, a] = _THINNEST * driving[a] - jacobian[a, a]
            elif kinds[a] != sea and unsettled > _SEA_SETTLED:
                jacobian[a, :], jacobian[a, a], defects[a] = 0, 1, 0
        step = lapack.solve(jacobian, defects.reshape((count, 1))).ravel()
        longest = _shortening(centres, step, kinds, model)
        for a in range(count):
            centres[a] -= step[a] / longest
            if not (g2 * centres[a] ** 2 < _FAR**2 or outer[kinds[a]]) or not abs(centres[a]) < 1e9:
                longest = np.nan
        if np.isnan(longest):
            break
    for a in range(count):
        centres[a] = nearest[a]
    return 0.0 if not count else np.inf if least < _NEAR else np.nan


@kernel
def rapidity(centre: float, outer: bool, g: complex) -> complex:
    """Return the u of a centre's unknown."""
    if not outer:
        return centre + 0j
    if g == 0:
        return 1 / centre + 0j
    # At a root of unity a centre can be g itself. Dividing by the complex 0 would raise; `inverse` gives NaN.
    return np.log((centre + g) * inverse(centre - g)) * inverse(2 * g)
