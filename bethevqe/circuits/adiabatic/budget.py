"""Share the allowed loss among the parts of a circuit, so that it takes few gates.

Each band of parts starts small. The one that loses most for each of its gates is then enlarged, until the losses add up
to what is allowed. If all losses fall like one power of the size, that is the cheapest way.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.adiabatic.parts import Part
from bethevqe.circuits.adiabatic.tuning import Band, Setting, Tuner

# The ratios of one size to the last. The larger one serves while a band alone loses many times what all of them may.
_GROWTH = 1.3
_FAST_GROWTH = 2
_FAR_TOO_LOSSY = 4
# Fitting a band of long joins takes a while. It skips the sizes at which it would lose more than this share at best.
_SHARE_OF_A_BAND = 0.35


class Plan(NamedTuple):
    """The size and the schedule of each part, and the sum of their losses."""

    sizes: tuple[int, ...]
    schedules: tuple[np.ndarray, ...]
    loss: float


def _total_loss(settings: Iterable[Setting]) -> float:
    return sum(setting.loss for setting in settings)


class Budget:
    """The settings that have been tried for a circuit's parts.

    Args:
        parts: The parts.
        most_gates: No part is enlarged past this number of gates in all.
    """

    def __init__(self, parts: Sequence[Part], most_gates: int) -> None:
        self._parts = parts
        self._most_gates = most_gates
        self._tuner = Tuner(parts)
        self._tried: dict[Band, list[Setting]] = {band: [] for band in self._tuner.bands}  # the largest last

    def plan_within(self, allowed_loss: float) -> Plan:
        """Return a plan whose loss is no more than this, or else the one of the least loss."""
        for band, tried in self._tried.items():
            if not tried:
                tried.append(self._tuner.setting(band, self._first_size(band, allowed_loss)))

        best = {band: min(tried, key=lambda each: each.loss) for band, tried in self._tried.items()}
        growing = list(best)
        while growing and _total_loss(best.values()) > allowed_loss:
            band = max(growing, key=lambda band: best[band].loss / self._tried[band][-1].gates)
            growth = _FAST_GROWTH if best[band].loss > _FAR_TOO_LOSSY * allowed_loss else _GROWTH
            size = self._next_size(band, self._tried[band][-1].size, growth)
            if size is None:
                growing.remove(band)
                continue
            self._tried[band].append(self._tuner.setting(band, size))
            best[band] = min(self._tried[band], key=lambda each: each.loss)
        return self._plan_of(self._trimmed(best, allowed_loss))

    def _next_size(self, band: Band, size: int, growth: float) -> int | None:
        """Return a band's next size, or None if the circuit would get too long."""
        size = max(size + 1, round(growth * size))
        other_gates = sum(tried[-1].gates for other, tried in self._tried.items() if tried and other is not band)
        if other_gates + sum(part.gates(size) for part in band) > self._most_gates:
            return None
        return size

    def _first_size(self, band: Band, allowed_loss: float) -> int:
        size = 1
        while self._tuner.hoped_loss(band, size) > _SHARE_OF_A_BAND * allowed_loss:
            larger = self._next_size(band, size, _GROWTH)
            if larger is None or larger * sum(part.gates(1) for part in self._parts) > self._most_gates:
                break
            size = larger
        return size

    def _trimmed(self, chosen: dict[Band, Setting], allowed_loss: float) -> dict[Band, Setting]:
        """Go back to smaller settings while the loss allows, first where a saved gate adds the least loss."""
        while True:
            spare = allowed_loss - _total_loss(chosen.values())
            savings = [
                ((setting.loss - chosen[band].loss) / (chosen[band].gates - setting.gates), band, setting)
                for band, tried in self._tried.items()
                for setting in tried
                if setting.gates < chosen[band].gates and setting.loss - chosen[band].loss <= spare
            ]
            if not savings:
                return chosen
            _, band, setting = min(savings, key=lambda saving: saving[0])
            chosen[band] = setting

    def _plan_of(self, chosen: dict[Band, Setting]) -> Plan:
        sizes = {}
        schedules: dict[Part, np.ndarray] = {}
        for band, setting in chosen.items():
            sizes.update(dict.fromkeys(band, setting.size))
            schedules.update(zip(band, setting.schedules, strict=True))
        return Plan(
            sizes=tuple(sizes[part] for part in self._parts),
            schedules=tuple(schedules[part] for part in self._parts),
            loss=_total_loss(chosen.values()),
        )
