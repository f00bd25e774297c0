"""Share the allowed loss among the parts of a circuit, so that it takes few gates.

Each part starts at its least size. The one that loses most for each of its gates is then enlarged, until the losses
add up to what is allowed. A part with a trial has its schedule fitted and its loss measured. A longer one takes the
schedule of the longest of its kind that has a trial, and a loss that is extrapolated from there.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.adiabatic.parts import Part, work_of_a_gate

# The ratios of one size to the last. The larger one serves while a part alone loses many times what all of them may.
_GROWTH = 1.3
_FAST_GROWTH = 2
_FAR_TOO_LOSSY = 4

_MOST_FIT_STEPS = 6  # later ones gain a few percent each
_WORK_OF_ONE_FIT = 3e8  # in the units of `work_of_a_gate`
_WORK_OF_ALL_FITS = 2e10
_NOT_WORTH_A_FIT = 1e-12  # a loss that is rounding error

# A loss grows like sites^z as a schedule is taken to longer chains. z is measured over about this ratio of lengths.
_RATIO_OF_LENGTHS = 1.5
_LEAST_EXPONENT = 0.5
_MOST_EXPONENT = 3


class Setting(NamedTuple):
    """One way to run a part, with what it costs and loses."""

    size: int
    schedule: np.ndarray
    gates: int
    loss: float


class Budget:
    """The settings that have been tried for some parts, which are in the order of the circuit.

    Args:
        parts: The parts.
        most_gates: No part is enlarged past this number of gates in all.
    """

    def __init__(self, parts: Sequence[Part], most_gates: int) -> None:
        self._parts = parts
        self._most_gates = most_gates
        self._known: dict[Part, dict[int, Setting]] = {part: {} for part in parts}
        self._exponents: dict[tuple[Part, int], float] = {}
        self._fit_work = 0
        self._relatives: dict[Part, list[Part]] = {}  # the shorter parts of its kind that have a trial
        measured: list[Part] = []
        for part in parts:
            self._relatives[part] = [other for other in measured if other.kind == part.kind]
            if part.trial is not None:
                measured.append(part)
        self._latest = {part: self._setting(part, 1) for part in parts}

    # The setting of one size.

    def _setting(self, part: Part, size: int) -> Setting:
        known = self._known[part]
        if size not in known:
            known[size] = self._predicted(part, size) if part.trial is None else self._fitted(part, size)
        return known[size]

    def _measured(self, part: Part, size: int, schedule: np.ndarray) -> Setting:
        assert part.trial is not None
        return Setting(size, schedule, part.gates(size), part.trial.loss(part.stage(size, schedule)))

    def _fitted(self, part: Part, size: int) -> Setting:
        """Take the plain schedule or that of the next shorter part of this kind, and fit it as far as the work allows."""
        assert part.trial is not None
        schedules = [part.plain_schedule(size)]
        schedules += [self._setting(relative, size).schedule for relative in self._relatives[part][-1:]]
        first = min((self._measured(part, size, schedule) for schedule in schedules), key=lambda each: each.loss)

        work_of_a_step = (len(first.schedule) + 1) * first.gates * work_of_a_gate(part.trial.sector)
        allowed_work = min(_WORK_OF_ONE_FIT, _WORK_OF_ALL_FITS - self._fit_work)
        steps = min(_MOST_FIT_STEPS, int(allowed_work / work_of_a_step))
        if steps < 1 or first.loss < _NOT_WORTH_A_FIT:
            return first
        self._fit_work += steps * work_of_a_step
        return self._measured(part, size, part.fitted_schedule(size, first.schedule, steps))

    def _predicted(self, part: Part, size: int) -> Setting:
        relatives = self._relatives[part]
        if not relatives:
            return Setting(size, part.plain_schedule(size), part.gates(size), part.guessed_loss(size))
        longest = relatives[-1]
        measured = self._setting(longest, size)
        growth = (part.sites / longest.sites) ** self._exponent(longest, size)
        return measured._replace(gates=part.gates(size), loss=measured.loss * growth)

    def _exponent(self, part: Part, size: int) -> float:
        """Return the z in loss ~ sites^z, by trying a shorter part's schedule on this one."""
        if not self._relatives[part]:
            return _MOST_EXPONENT
        if (part, size) not in self._exponents:
            shorter = min(self._relatives[part], key=lambda other: abs(other.sites - part.sites / _RATIO_OF_LENGTHS))
            own = self._setting(shorter, size)
            borrowed = self._measured(part, size, own.schedule)
            ratio = (borrowed.loss + _NOT_WORTH_A_FIT) / (own.loss + _NOT_WORTH_A_FIT)
            exponent = math.log(ratio, part.sites / shorter.sites)
            self._exponents[part, size] = min(max(exponent, _LEAST_EXPONENT), _MOST_EXPONENT)
        return self._exponents[part, size]

    # The sizes of all parts.

    def settings_within(self, allowed_loss: float) -> list[Setting]:
        """Return a setting for each part, such that their losses add up to no more than this, or else to the least."""
        best = {part: min(self._known[part].values(), key=lambda each: each.loss) for part in self._parts}
        growing = list(self._parts)
        while growing and total_loss(best.values()) > allowed_loss:
            part = max(growing, key=lambda part: best[part].loss / self._latest[part].gates)
            size = self._latest[part].size
            growth = _FAST_GROWTH if best[part].loss > _FAR_TOO_LOSSY * allowed_loss else _GROWTH
            size = max(size + 1, round(growth * size))

            other_gates = sum(setting.gates for other, setting in self._latest.items() if other is not part)
            if other_gates + part.gates(size) > self._most_gates:
                growing.remove(part)
                continue
            self._latest[part] = self._setting(part, size)
            best[part] = min(best[part], self._latest[part], key=lambda each: each.loss)
        return self._trimmed(best, allowed_loss)

    def _trimmed(self, chosen: dict[Part, Setting], allowed_loss: float) -> list[Setting]:
        """Go back to smaller settings while the loss allows, first where that saves the most gates for its loss."""
        while True:
            spare = allowed_loss - total_loss(chosen.values())
            savings = [
                ((setting.loss - chosen[part].loss) / (chosen[part].gates - setting.gates), part, setting)
                for part in self._parts
                for setting in self._known[part].values()
                if setting.gates < chosen[part].gates and setting.loss - chosen[part].loss <= spare
            ]
            if not savings:
                return list(chosen.values())
            _, part, setting = min(savings, key=lambda saving: saving[0])
            chosen[part] = setting


def total_loss(settings: Iterable[Setting]) -> float:
    """Return the sum of the losses."""
    return sum(setting.loss for setting in settings)
