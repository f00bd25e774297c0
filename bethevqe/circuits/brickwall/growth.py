"""Add layers to a wall until it reaches the fidelity.

The loss has many local minima. Equal angles on all gates lead to the best one that we know for a low state: they look
like a slow passage from the singlets. For other states the last wall, with new layers that do nothing yet, is the safer
start. So each depth tries both, and small walls also try other starts and shaken angles.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from bethevqe.circuits.brickwall.families import Family
from bethevqe.circuits.brickwall.fit import Fit, Fitter, unfitted
from bethevqe.circuits.brickwall.starts import Start
from bethevqe.circuits.brickwall.wall import Wall, full_wall

_PATIENCE = 150  # in steps
_SHAKE = 0.3  # radians. It breaks the start's symmetries, which the state need not share
_NUDGE = 0.01  # radians, for new layers. At the identity their gradient may vanish by symmetry
_LEAST_TRIALS = 2  # at one depth
_MOST_TRIALS = 8
_SHARE_OF_THE_WAY = 0.7
_WORK_FOR_MORE_TRIALS = 3e5  # in about microseconds. A depth that has taken more goes on to the next


class Growth:
    """The walls of one family of gates, from any of some starts. The first start is the most promising."""

    def __init__(
        self,
        fitter: Fitter,
        starts: Sequence[Start],
        family: Family,
        rng: np.random.Generator,
        *,
        ring: bool,
        bent: bool,
    ) -> None:
        self.fitter = fitter
        self._starts = list(starts)
        self._family = family
        self._rng = rng
        self._ring = ring
        self._bent = bent

    def _wall(self, start: Start, layers: int) -> Wall:
        return full_wall(start, self._family, layers, ring=self._ring, bent=self._bent).without_idle_gates()

    def _afresh(self, start: Start, layers: int, shake: float = 0.0) -> Fit:
        wall = self._wall(start, layers)
        return unfitted(wall, self._family.exchange() + shake * self._rng.normal(size=wall.shape))

    def _deepened(self, fit: Fit, layers: int) -> Fit:
        """Return a fit with further layers at its end. Its own gates come first, and keep their curvature."""
        wall = self._wall(fit.wall.start, layers)
        deeper = unfitted(wall, _NUDGE * self._rng.normal(size=wall.shape))
        deeper.angles[: fit.gates] = fit.angles
        deeper.inverse_hessian[: fit.angles.size, : fit.angles.size] = fit.inverse_hessian
        return deeper

    def _trials(self, thinner: Fit, layers: int) -> Iterator[Fit]:
        yield self._afresh(thinner.wall.start, layers)
        yield self._deepened(thinner, layers)
        for start in self._starts:
            if start != thinner.wall.start:
                yield self._afresh(start, layers)
        for start in itertools.cycle(self._starts):
            yield self._afresh(start, layers, _SHAKE)

    def bare_start(self) -> Fit:
        """Return the best start, as a wall without gates."""
        fits = (self.fitter.improved(self._afresh(start, 0), _PATIENCE) for start in self._starts)
        return min(fits, key=lambda fit: fit.loss)

    def best_with(self, layers: int, thinner: Fit) -> Fit:
        """Return the best wall that is found with so many layers, or the thinner one if none is better."""
        work_before = self.fitter.work
        best = thinner
        for count, trial in enumerate(itertools.islice(self._trials(thinner, layers), _MOST_TRIALS)):
            has_had_its_share = count >= _LEAST_TRIALS and self.fitter.work - work_before > _WORK_FOR_MORE_TRIALS
            if self.fitter.reaches(best) or self.fitter.is_spent or has_had_its_share:
                break
            best = min(best, self.fitter.improved(trial, _PATIENCE), key=lambda fit: fit.loss)
        return best

    def grown(self, most_layers: int) -> Fit:
        """Return the first wall that reaches the aim, or else the best one within the layers and the work."""
        best = self.bare_start()
        layers = 0
        added = 1
        while not self.fitter.reaches(best) and not self.fitter.is_spent and layers < most_layers:
            layers = min(layers + added, most_layers)
            thinner = best
            best = self.best_with(layers, thinner)
            if not self.fitter.reaches(best):
                added = self._layers_to_add(layers, math.log(thinner.loss / best.loss) / added, best.loss)
        return best

    def _layers_to_add(self, layers: int, decay_per_layer: float, loss: float) -> int:
        """Go most of the way that is left if the loss decays exponentially. It tends to fall faster than that."""
        most = max(1, layers // 2)
        if not decay_per_layer > 0:
            return most
        layers_left = math.log(loss / self.fitter.aim) / decay_per_layer
        return int(np.clip(_SHARE_OF_THE_WAY * layers_left, 1, most))
