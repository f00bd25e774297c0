"""The schedules and losses of a circuit's parts, at any size that is asked for.

A join's size is its turns. A *short* part is one whose trial runs on amplitudes, and it is fitted on that trial.

The long joins of one kind form a *band*, and share their size. Where they have trials on matrix products, a few of them
are fitted, the *anchors*. The best schedule drifts smoothly with log(sites), so the others are interpolated.
"""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import interp1d

from bethevqe.circuits.adiabatic.parts import Part, Scheduled, fitted
from bethevqe.circuits.adiabatic.trials import WORK_ON_A_MATRIX_PRODUCT, Trial

Band = tuple[Part, ...]  # a part with a trial of its own is a band of one

# In the units of `Trial.work`.
_WORK_OF_A_SHORT_FIT = 3e8
_WORK_OF_SHORT_FITS = 2e10  # all together
_TURNS_FOR_ANCHORS = 100  # their fits together may take the work of simulating so many turns of all long joins
_MOST_FIT_STEPS = 6
_MOST_ANCHOR_STEPS = 2

# A schedule serves chains up to this many times longer, at a loss that grows like the cube of that ratio.
_REACH = 1.4
_GROWTH_EXPONENT = 3


class Setting(NamedTuple):
    """One way to run a band: its size, a schedule for each part, and their gates and loss in all."""

    size: int
    schedules: tuple[np.ndarray, ...]
    gates: int
    loss: float


def _extrapolated(known: dict[int, Scheduled], sites: int) -> np.ndarray:
    """Return the schedule for so many sites, on the line in log(sites) through the two longest that are known."""
    lengths = sorted(known)[-2:]
    schedules = [known[length].schedule for length in lengths]
    if len(lengths) == 1:
        return schedules[0]
    return interp1d(np.log(lengths), schedules, axis=0, fill_value="extrapolate")(math.log(sites))


class Tuner:
    """Fits the parts of one circuit, within a bounded work.

    Attributes:
        bands: The parts, sorted into those that share their size.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        self._short: dict[Hashable, list[Part]] = {}  # by their kind, the shortest first
        long: dict[Hashable, list[Part]] = {}
        for part in parts:
            (long if part.trial is None else self._short).setdefault(part.kind, []).append(part)
        self.bands: list[Band] = [(part,) for kind in self._short.values() for part in kind]
        self.bands += map(tuple, long.values())

        self._fits: dict[tuple[Part, int], Scheduled] = {}
        self._short_work_left = _WORK_OF_SHORT_FITS
        long_gates = sum(part.gates(_TURNS_FOR_ANCHORS) for band in long.values() for part in band)
        self._anchor_work_left = WORK_ON_A_MATRIX_PRODUCT * long_gates

    def setting(self, band: Band, size: int) -> Setting:
        """Return the best way that is found to run a band at a size."""
        each = [self._short_fit(band[0], size)] if band[0].trial else self._long_fits(band, size)
        gates = sum(part.gates(size) for part in band)
        return Setting(size, tuple(one.schedule for one in each), gates, sum(one.loss for one in each))

    def hoped_loss(self, band: Band, size: int) -> float:
        """Return, without a long trial, what a band would lose if each part did as well as the last short one."""
        shorter = self._short.get(band[0].kind)
        if band[0].trial or not shorter:
            return 0.0
        return len(band) * self._short_fit(shorter[-1], size).loss

    def _short_fit(self, part: Part, size: int) -> Scheduled:
        """Fit a part from the plain schedule, or from that of the last shorter part of its kind if that is better."""
        if (part, size) not in self._fits:
            assert part.trial is not None
            relatives = self._short[part.kind]
            schedules = [part.plain_schedule(size)]
            if part is not relatives[0]:
                schedules.append(self._short_fit(relatives[relatives.index(part) - 1], size).schedule)

            work_of_a_step = _work_of_a_step(part, part.trial, size)
            steps = min(_MOST_FIT_STEPS, int(min(_WORK_OF_A_SHORT_FIT, self._short_work_left) / work_of_a_step))
            self._short_work_left -= steps * work_of_a_step
            self._fits[part, size] = _fitted_from(part, part.trial, size, schedules, steps)
        return self._fits[part, size]

    def _anchored(self, band: Band, size: int) -> dict[int, Scheduled]:
        """Return fits by their number of sites: two short parts of a band's kind, and then the band's anchors."""
        relatives = self._short.get(band[0].kind, [])
        longest = relatives[-4::3] + relatives[-1:]  # the last, and one some way before it, to show the drift
        known = {part.sites: self._short_fit(part, size) for part in longest}
        if not known or band[-1].sites <= _REACH * max(known):
            return known

        count = math.ceil(math.log(band[-1].sites / max(known), _REACH))
        for sites in np.geomspace(max(known), band[-1].sites, count + 1)[1:]:
            anchor = next(part for part in band if part.sites >= round(sites))
            trial = anchor.long_trial if self._anchor_work_left > 0 else None
            if trial is None:
                break
            self._anchor_work_left -= _MOST_ANCHOR_STEPS * _work_of_a_step(anchor, trial, size)
            schedules = [_extrapolated(known, anchor.sites), known[max(known)].schedule, anchor.plain_schedule(size)]
            known[anchor.sites] = _fitted_from(anchor, trial, size, schedules, _MOST_ANCHOR_STEPS)
        return known

    def _long_fits(self, band: Band, size: int) -> list[Scheduled]:
        known = self._anchored(band, size)
        longest = max(known, default=0)
        lengths = np.log(sorted(known))
        result = []
        for part in band:
            if part.sites <= longest:
                schedules, losses = zip(*(known[sites] for sites in sorted(known)), strict=True)
                schedule = interp1d(lengths, schedules, axis=0)(math.log(part.sites))
                result.append(Scheduled(schedule, float(np.interp(math.log(part.sites), lengths, losses))))
            elif part.sites <= _REACH * longest:
                growth = (part.sites / longest) ** _GROWTH_EXPONENT
                result.append(Scheduled(known[longest].schedule, growth * known[longest].loss))
            else:
                result.append(Scheduled(part.plain_schedule(size), part.guessed_loss(size)))
        return result


def _work_of_a_step(part: Part, trial: Trial, size: int) -> int:
    """Return the work of a fit's step. It runs the gates once for each number of the schedule, and twice more."""
    return (len(part.plain_schedule(size)) + 2) * part.gates(size) * trial.work


def _fitted_from(part: Part, trial: Trial, size: int, schedules: Sequence[np.ndarray], steps: int) -> Scheduled:
    """Fit the best of some schedules."""
    measured = (Scheduled(schedule, trial.loss(part.stage(size, schedule))) for schedule in schedules)
    return fitted(part, trial, size, min(measured, key=lambda each: each.loss), steps)
