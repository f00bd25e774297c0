"""Where a command keeps unfinished work: in the file of --checkpoint, or else in the user's cache."""

import hashlib
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bethevqe.equations.digits import in_doubles
from bethevqe.errors import InputError, notice
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import FORMAT, cache_path, read_document
from bethevqe.models.base import Chain
from bethevqe.solver.solution import Solution

_SHORTEST_KEPT = 50  # solutions; a shorter list takes no time worth saving


def chosen_checkpoint(option: str | None, in_cache: Callable[[], Path | None]) -> Path | None:
    """Return the file that --checkpoint names: one of the user's, "none", or by default the one in the cache."""
    if option is None:
        return in_cache()
    if option == "none":
        return None
    return Path(option)


def _digest(text: str, length: int) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:length]


def cached_list(chain: Chain, sector: Sector, digits: int) -> Path | None:
    """Return the file of a list of solutions in the cache, if the list is worth keeping and that can be written."""
    if chain.solution_count(sector.magnons) < _SHORTEST_KEPT:
        return None
    name = f"solutions-n{sector.sites}-k{sector.magnons}-d{sector.levels}-{'doubles' if in_doubles(digits) else digits}"
    if chain.file_format > FORMAT:  # the first format had no couplings, and caches from then still serve
        name += "-" + _digest(str(chain.couplings()), 12)

    path = cache_path(f"{name}.json")
    if path is not None and _is_usable_list(path):
        return path
    notice("the cache cannot be written, so an interrupted list would start afresh; see --checkpoint")
    return None


def _is_usable_list(path: Path) -> bool:
    """Tell whether a list can be kept here. A damaged file is removed, since it is only a cache."""
    try:
        read_document(path, "spectrum")
    except InputError:  # absent, or damaged
        try:
            path.unlink(missing_ok=True)
        except OSError:
            return False
    return True


def cached_sum(solution: Solution) -> Path | None:
    """Return the file of a solution's sum of form factors in the cache, if that can be written."""
    name = _digest(f"{solution.chain!r} {solution!r}", 16)
    path = cache_path(f"scan-{name}.npz")
    if path is None:
        notice("the cache cannot be written, so an interrupted sum would start afresh; --checkpoint names another file")
    elif path.exists() and not zipfile.is_zipfile(path):  # it is damaged, and only a cache
        discard_sum(path)
    return path


def discard_sum(checkpoint: Path) -> None:
    """Remove a sum's checkpoint from the cache, with those of the lists that are named after it."""
    with suppress(OSError):
        for path in checkpoint.parent.glob(f"{checkpoint.name}*"):
            path.unlink()
