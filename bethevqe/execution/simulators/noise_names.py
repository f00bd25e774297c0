"""The words in which a result names its noise model. None stands for no noise.

This imports no simulator, since reading a stored result needs it too.
"""

HARDWARE_NOISE = "the hardware's own"
_UNKNOWN = "unknown: whatever "


def unknown_noise(source: str) -> str:
    """Name the noise of a sampler or a back end that does not say whether it has any."""
    return f"{_UNKNOWN}{source} adds"


def is_known_noise(name: str | None) -> bool:
    """Tell whether a run under the noise of this name is known to have had some."""
    return name is not None and not name.startswith(_UNKNOWN)


def joined_noise(*names: str | None) -> str | None:
    """Name several sources of noise that act together. The known ones come first, where `is_known_noise` looks."""
    present = [name for name in names if name]
    if not present:
        return None
    return "; and ".join(sorted(present, key=is_known_noise, reverse=True))
