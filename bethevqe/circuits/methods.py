"""The names of the ways to build a circuit."""

from bethevqe.errors import one_of

METHODS = ("gray", "sequential")
BEST = "best"


def method_or_default(method: str | None, on_device: bool) -> str:
    """Return the method that was named, or else "best" on a qubit device and "gray" elsewhere."""
    return one_of("method", (BEST if on_device else "gray") if method is None else method, (*METHODS, BEST))
