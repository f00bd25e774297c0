"""Seeds that can be recorded."""

import secrets

from bethevqe.errors import whole_number


def seed_or_fresh(seed: int | None) -> int:
    """Return the seed that was given, or draw one."""
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
