"""What an error bar allows for outcomes that no shot has shown."""

from typing import TypeVar

import numpy as np

Step = TypeVar("Step", float, np.ndarray)

# The spread of the shots misses outcomes too rare to have come up. So each error bar allows for this many
# more that differ, which makes two bars the "rule of three": 3 unseen events are excluded at 95%.
_UNSEEN_SHOTS = 2.25


def unseen_variance(step: Step, shots: float) -> Step:
    """Return what to add to a mean's squared error, where a rare outcome would change one shot's value by `step`."""
    return _UNSEEN_SHOTS * (step / shots) ** 2
