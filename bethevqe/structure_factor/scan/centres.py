"""The Bethe-Takahashi equations of a ring at any anisotropy, compiled: the centres of strings that are taken as exact.

    n sum_w theta_w(x_a) - sum_b sum_w theta_w(x_a - x_b) = target_a,     theta_w(x) = 2 arctan(tanh(g x) / tan(g w))

The left side is the counting function of string a, and delta = cos g. `kinds[a]` is the index of that string's kind.

The unknown of an *outer* kind is y = g / tanh(g x). That runs along Takahashi's line of negative parity and on, through
infinity, into the real axis beyond all other centres, which is where a twist takes a descendant's root.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.equations.elementary import inverse
from bethevqe.runtime import lapack
from bethevqe.runtime.jit import kernel, separate_kernel

_MAX_STEPS = 50  # of Newton's method. More would save a few slow states, and waste more on those without a solution
# A defect counts as solved below this times (n + `_SPARE_SITES`): the rounding of a sum of about n angles.
_DEFECT_PER_SITE = 2e-14
_SPARE_SITES = 20
_NEAR_MISS = 1.0  # a defect, in radians, below which the centres are still a start for the Bethe equations
_SEA_SETTLED = 0.1  # the sea's largest defect below which the other strings begin to move
_THINNEST = 0.02  # the least density of the sea's slots, as a share of one site's, where it has the wrong sign
_FAR = 10.0  # |g x| at which a centre counts as infinite: tanh(g x) is then 1 to eight digits
_RUNAWAY = 1e9  # the same for |x| at g = 0, and for an outer unknown

# A step is cut to the scale on which the phases bend, divided by these. Larger ones are safer and slower.
_DAMPING = 2.5
_OUTER_DAMPING = 3

_SINE, _COSINE, _NORM, _SENSE = range(4)  # the rows of `_projective`


class TakahashiEquations(NamedTuple):
    """The equations of some kinds of string. In [a, b, term], a and b are kinds, and the last b stands for a site.

    Attributes:
        g_squared: g^2, which is negative for delta > 1.
        sites: The number of sites n.
        slopes: The g / tan(g w) of each term theta_w.
        weights: How often each term occurs, with its sign. The first 0 ends the terms of a pair.
        is_outer: For each kind, whether it is an outer one.
    """

    g_squared: float
    sites: int
    slopes: np.ndarray
    weights: np.ndarray
    is_outer: np.ndarray

    @property
    def site_weights(self) -> np.ndarray:
        """The weight of each kind's first term with a site. It is 0 for a complete string, which has no momentum."""
        return self.weights[:, -1, 0]


@kernel
def _projective(centres: np.ndarray, kinds: np.ndarray, equations: TakahashiEquations) -> np.ndarray:
    """Return each centre as a pair S, C with S / C = tanh(g x) / g, which stays finite on the outer line too.

    The rows are S, C, the norm C^2 - g^2 S^2, and the sense S' C - S C' = ±1. The last column is a site's, at x = 0.
    """
    g_squared = equations.g_squared
    g = np.sqrt(abs(g_squared))
    parts = np.ones((4, len(centres) + 1))
    parts[_SINE, -1] = 0
    for a in range(len(centres)):
        x = centres[a]
        if equations.is_outer[kinds[a]]:
            parts[_COSINE, a] = x
            parts[_NORM, a] = x * x - g_squared
            parts[_SENSE, a] = -1
        elif g_squared > 0:
            parts[_SINE, a] = np.sinh(g * x) / g
            parts[_COSINE, a] = np.cosh(g * x)
        elif g_squared < 0:
            parts[_SINE, a] = np.sin(g * x) / g
            parts[_COSINE, a] = np.cos(g * x)
        else:
            parts[_SINE, a] = x
    return parts


@separate_kernel
def counting_functions(
    centres: np.ndarray, kinds: np.ndarray, equations: TakahashiEquations
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the left sides, their Jacobian, and the derivative of one site's term in each."""
    g_squared, sites, slopes, weights, _ = equations
    count = len(centres)
    eta = np.sqrt(max(-g_squared, 0.0))  # delta = cosh eta, or 0
    sines, cosines, norms, senses = _projective(centres, kinds, equations)
    sides = np.zeros(count)
    jacobian = np.zeros((count, count))
    site_densities = np.zeros(count)
    for a in range(count):
        for b in range(-1, a):  # b = -1 stands for the sites
            partner_kind = len(slopes)
            distance = centres[a]
            if b >= 0:
                partner_kind = kinds[b]
                distance -= centres[b]
            # S and C of x_a - x_b, by the addition theorem.
            sine = sines[a] * cosines[b] - cosines[a] * sines[b]
            cosine = cosines[a] * cosines[b] - g_squared * sines[a] * sines[b]

            phase = 0.0
            density = 0.0
            for term in range(slopes.shape[2]):
                slope = slopes[kinds[a], partner_kind, term]
                weight = 2 * weights[kinds[a], partner_kind, term]
                if weight == 0:
                    break
                if senses[a] != senses[b]:  # one is outer: take the branch that is smooth where C = 0
                    phase -= weight * np.arctan(cosine / (slope * sine))
                elif eta and senses[a] > 0:  # eta x plus a periodic part, which is smooth through all periods
                    periodic = (slope - eta) * sine * cosine / (cosine * cosine + slope * eta * sine * sine)
                    phase += weight * (eta * distance + np.arctan(periodic))
                else:
                    phase += weight * np.arctan(slope * sine / cosine)
                density += weight * slope / (cosine * cosine + slope * slope * sine * sine)

            by_own = density * norms[b] * senses[a]  # the phase's derivative in the unknown of a
            by_partner = density * norms[a] * senses[b]  # and minus that in the unknown of b
            if b < 0:
                sides[a] = sites * phase
                jacobian[a, a] = sites * by_own
                site_densities[a] = by_own
            else:
                sides[a] -= phase
                sides[b] += phase
                jacobian[a, b] = by_partner
                jacobian[b, a] = by_own
                jacobian[a, a] -= by_own
                jacobian[b, b] -= by_partner
    return sides, jacobian, site_densities


@kernel
def _damping(centres: np.ndarray, step: np.ndarray, kinds: np.ndarray, equations: TakahashiEquations) -> float:
    """Return what to divide a step by, so that the phases stay smooth and no outer centre meets another."""
    g = np.sqrt(abs(equations.g_squared))
    is_outer = equations.is_outer
    divisor = 1.0
    for a in range(len(centres)):
        x = centres[a]
        if not is_outer[kinds[a]]:
            divisor = max(divisor, _DAMPING * abs(step[a]) * max(1 / (1 + abs(x)), g))
            continue
        divisor = max(divisor, _OUTER_DAMPING * abs(step[a]) / max(g, 1.0))
        parts = _projective(centres, kinds, equations)
        for b in range(len(centres)):
            if not is_outer[kinds[b]]:  # go at most half of the way to its y = C / S
                sine = parts[_SINE, b]
                divisor = max(divisor, -2 * step[a] * sine / (parts[_COSINE, b] - x * sine))
    return divisor


@kernel
def _most_numerous(kinds: np.ndarray, kind_count: int) -> int:
    """Return the first kind that has the most strings."""
    strings = np.zeros(kind_count, dtype=np.int64)
    for kind in kinds:
        strings[kind] += 1
    most = 0
    for kind in range(kind_count):
        if strings[kind] > strings[most]:
            most = kind
    return most


@separate_kernel
def solve_centres(centres: np.ndarray, targets: np.ndarray, kinds: np.ndarray, equations: TakahashiEquations) -> float:
    """Move the centres to the solution by damped Newton steps, or else to the nearest miss.

    The most numerous kind is the sea. It screens the others' left sides, so these wait until it has settled.

    Returns:
        log |det| of the Jacobian in the x, if the equations are solved. Infinity after a near miss, since wide strings
        may solve the Bethe equations where exact ones only come near to solving these. Otherwise NaN.
    """
    g_squared, sites, _, _, is_outer = equations
    count = len(centres)
    if count == 0:
        return 0.0
    sea = _most_numerous(kinds, len(is_outer))
    nearest = centres.copy()
    least_defect = _NEAR_MISS
    for _ in range(_MAX_STEPS):
        defects, jacobian, site_densities = counting_functions(centres, kinds, equations)
        largest_defect = 0.0
        sea_defect = 0.0
        log_dy_dx = 0.0  # of all outer unknowns, each of which has dy / dx = g^2 - y^2
        for a in range(count):
            defects[a] -= targets[a]
            largest_defect = max(largest_defect, abs(defects[a]))
            if kinds[a] == sea:
                sea_defect = max(sea_defect, abs(defects[a]))
            if is_outer[kinds[a]]:
                log_dy_dx += np.log(abs(centres[a] ** 2 - g_squared))
        if largest_defect < _DEFECT_PER_SITE * (sites + _SPARE_SITES):
            if log_dy_dx > -2 * _FAR:
                return lapack.log_determinant(jacobian) + log_dy_dx
            return np.nan  # an outer centre is infinite
        if largest_defect < least_defect:
            nearest = centres.copy()
            least_defect = largest_defect

        for a in range(count):
            if kinds[a] == sea and jacobian[a, a] * site_densities[a] <= 0:
                jacobian[a, a] = _THINNEST * site_densities[a] - jacobian[a, a]
            elif kinds[a] != sea and sea_defect > _SEA_SETTLED:  # its equation becomes "stay"
                jacobian[a, :] = 0
                jacobian[a, a] = 1
                defects[a] = 0
        step = lapack.solve(jacobian, defects.reshape((count, 1))).ravel()
        divisor = _damping(centres, step, kinds, equations)

        escaped = False
        for a in range(count):
            centres[a] -= step[a] / divisor
            is_within_reach = is_outer[kinds[a]] or g_squared * centres[a] ** 2 < _FAR**2
            if not (is_within_reach and abs(centres[a]) < _RUNAWAY):  # as a NaN is not
                escaped = True
        if escaped:
            break

    for a in range(count):
        centres[a] = nearest[a]
    return np.inf if least_defect < _NEAR_MISS else np.nan


@kernel
def rapidity(centre: float, is_outer: bool, g: complex) -> complex:
    """Return the u of a centre's unknown. For an outer y that is log((y + g) / (y - g)) / 2g."""
    if not is_outer:
        return centre + 0j
    if g == 0:
        return 1 / centre + 0j
    # At a root of unity a centre can be g itself. Dividing by the complex 0 would raise; `inverse` gives NaN.
    return np.log((centre + g) * inverse(centre - g)) * inverse(2 * g)
