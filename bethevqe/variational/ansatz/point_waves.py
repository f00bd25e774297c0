"""The plane waves of a point's state, and their derivatives in its coordinates, for product_family.py.

The waves are given by the logarithms of their factors; see states/waves.py. A link's gap is one of those factors, so it
enters with all its digits.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.states.mps.blocks import Site
from bethevqe.states.mps.wave_mps import WaveFactors, _placements
from bethevqe.states.waves import LOG_OF_ZERO, LogGaps, log_or_zero, site_weights, wave_logs, wave_slopes
from bethevqe.variational.ansatz.points import Point

_LOG_NEGLIGIBLE = -40  # of a coordinate c that is as good as 0: exp(-40) is below rounding
_NUDGE = 1e-14  # moves a root by a few roundings, which is the least that takes a factor off 0
_SCALE_STEP_DIVISOR = 100  # log w changes about n times as fast as a root, so its difference takes a shorter step


class _Rates(NamedTuple):
    """Derivatives in one coordinate."""

    roots: np.ndarray
    log_gaps: LogGaps


def wave_factors(point: Point) -> WaveFactors:
    """Return the factors of a point's waves."""
    log_weights = log_or_zero(site_weights(point.chain, len(point.roots)))
    return WaveFactors.in_doubles(point.chain, wave_logs(point.chain, point.roots, point.log_gaps), log_weights)


def wave_sites(point: Point) -> list[Site]:
    """Return a point's matrix product in the plane waves themselves, whose entries are smooth in the roots.

    A bond state is a set of roots to come. `wave_span` makes these orthonormal, and guards against overflow.
    """
    chain = point.chain
    magnons = len(point.roots)
    top_digit = chain.levels - 1
    factors = wave_factors(point)
    placements = _placements(magnons, top_digit, 2 if chain.has_ends else 1)
    constants = placements.constants(factors)
    subsets = placements.subsets

    sites = []
    for place, waves in enumerate(factors.waves):
        (matrix,) = placements.matrices(np.exp(constants + placements.here @ waves)[None])
        least_to_come = max(0, magnons - top_digit * place)
        room_after = top_digit * (chain.sites - 1 - place)
        site: Site = {}
        for r in range(least_to_come, magnons + 1):
            for m in range(max(0, r - room_after), min(r, top_digit) + 1):
                site[r, m] = matrix[np.ix_(subsets[r], subsets[r - m])]
        sites.append(site)
    return sites


def wave_factor_slopes(point: Point, coordinate: int) -> WaveFactors:
    """Return the derivatives of `wave_factors` in one coordinate, at a point `without_zero_factors`.

    They are exact. The rounding of a difference quotient would grow like 1 / d^2, where two roots are d apart.
    """
    rates = _rates(point, coordinate)
    slopes = wave_slopes(point.chain, point.roots, point.log_gaps, rates.roots, rates.log_gaps)
    weight_slopes = np.zeros(len(point.roots) + 1)  # the sites' weights depend on no root
    return WaveFactors.in_doubles(point.chain, slopes, weight_slopes)


def without_zero_factors(point: Point) -> Point:
    """Return the same state to within rounding, but with no factor at 0, where its logarithm has no derivative."""
    log_gaps = dict(point.log_gaps)
    for link in point.links:
        negligible = point.log_scale(link) + _LOG_NEGLIGIBLE
        if log_gaps[link.pair].real < negligible.real:
            log_gaps[link.pair] = negligible

    # A factor also vanishes where roots that are not linked lie exactly i apart. So each root moves differently.
    roots = point.roots
    _, own_factors, pair_factors = wave_logs(point.chain, roots, log_gaps)
    if min(own_factors.real.min(), pair_factors.real.min()) < LOG_OF_ZERO / 2:
        roots = roots + _NUDGE * np.sqrt(np.arange(len(roots)) + 1j)
    return point.with_roots_and_gaps(roots, log_gaps)


def _rates(point: Point, coordinate: int) -> _Rates:
    """Return the derivatives of all roots, and of the logarithms of all gaps, in one coordinate.

    Since log gap = log c + log w, a link's own coordinate changes it at the rate 1 / c, and any other through w.
    """
    root_rates = np.zeros(len(point.roots), dtype=complex)
    root_rates[coordinate] = 1
    step = root_rates * point.difference_steps().min() / _SCALE_STEP_DIVISOR
    after = point.with_roots_and_gaps(point.roots + step, point.log_gaps)
    before = point.with_roots_and_gaps(point.roots - step, point.log_gaps)

    log_gap_rates = {}
    for link in point.links:
        if link.placed == coordinate:
            log_gap_rate = 1 / point.scaled_gap(link)
        else:
            scale_ratio = np.exp(after.log_scale(link) - before.log_scale(link))  # free of the logarithms' branches
            log_gap_rate = np.log(scale_ratio) / (2 * step[coordinate])
        log_gap_rates[link.pair] = log_gap_rate
        gap_rate = np.exp(point.log_gaps[link.pair]) * log_gap_rate
        link.place(root_rates, gap_rate, i=0j, at_end=0j)
    return _Rates(root_rates, log_gap_rates)
