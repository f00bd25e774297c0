"""Seeds that can be recorded."""

import secrets

import numpy as np

from bethevqe.errors import whole_number

Seed = int | np.random.Generator | None
_SEED_BITS = 32  # short enough to type, and exact in any reader of JSON


def seed_or_fresh(seed: Seed) -> int:
    """Return a whole number that repeats the run: the one given, one from the generator given, or a fresh one.

    A generator moves on, so two runs that are given the same generator differ.
    """
    if seed is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**_SEED_BITS))
    return whole_number("seed", seed, 0)
