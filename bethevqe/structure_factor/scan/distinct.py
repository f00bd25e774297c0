"""The lines that a scan has found, with each state once. Different quantum numbers can lead to one solution."""

import math
from array import array

import numpy as np

from bethevqe.structure_factor.line_states import LineState
from bethevqe.structure_factor.saturation import Tally

# Within these, two finds are one state. They are wide because either may be extrapolated from nearby couplings.
_SAME_VALUE = 1e-5  # of omega and of the mark
_SAME_WEIGHT = 1e-3  # as a share


class DistinctLines:
    """A growing list of lines, each of which is counted in `tally`. There may be millions, so they are packed.

    Attributes:
        states: The final state of each.
    """

    def __init__(self, tally: Tally) -> None:
        self.states: list[LineState] = []
        self._tally = tally
        self._sites = tally.chain.sites
        self._values = array("d")  # m, omega and the form factor of each line in turn
        self._starts: dict[int, tuple[int, ...]] = {}  # of the lines in `_values`, by m and the bin of the mark

    def add(self, m: int, omega: float, form_factor: float, mark: float, state: LineState) -> None:
        """Add a line, unless it is there already."""
        n = self._sites
        values = self._values
        key = math.floor(mark / _SAME_VALUE) * n + m
        for nearby_key in (key, key - n, key + n):  # the mark's own bin, and those on both sides
            for start in self._starts.get(nearby_key, ()):
                same_omega = abs(values[start + 1] - omega) < _SAME_VALUE
                if same_omega and abs(values[start + 2] - form_factor) <= _SAME_WEIGHT * form_factor:
                    return
        self._starts[key] = (*self._starts.get(key, ()), len(values))
        values.extend((m, omega, form_factor))
        self.states.append(state)
        self._tally.add(omega, form_factor)

    def rows(self) -> np.ndarray:
        """Return the rows (m, omega, form factor)."""
        return np.array(self._values).reshape(-1, 3)
