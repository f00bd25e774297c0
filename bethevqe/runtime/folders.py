"""Find out whether a folder can be written to."""

import os
import uuid
from pathlib import Path


def require_writable(folder: str | Path, *, create: bool = False) -> None:
    """Raise OSError unless a file can be made in a folder. With `create`, a missing folder is made first.

    This makes one attempt. On Windows, `tempfile` takes a refusal for a clash of names, and tries 2^31 others.
    """
    if create:
        os.makedirs(folder, exist_ok=True)
    probe = Path(folder, f".{uuid.uuid4().hex}.probe")
    probe.touch(exist_ok=False)
    probe.unlink()
