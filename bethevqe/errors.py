"""The failures that a caller can act on, the checks of arguments, and notices.

Users see two kinds, `InputError` and `ConvergenceError`. Code that falls back on another method catches the narrowest
subclass that it expects, so that a mistake in the input is not taken for a reason to fall back. `Waiting` is neither:
it ends a run that needs the user's counts, and no fallback catches it.
"""

import importlib
import math
import reprlib
import warnings
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, TypeVar

Kind = TypeVar("Kind")


class InputError(ValueError):
    """The request is impossible or too large. The message names the cause and the way out.

    It is a `ValueError`. The command line exits with code 2.

    Example:
        >>> import bethevqe as bv
        >>> try:
        ...     bv.XXX(sites=1)
        ... except bv.InputError as error:
        ...     print(error)
        sites must be from 2 to 100000, not 1
    """


class TooLarge(InputError):
    """The work is past a limit of size or memory. A caller may have a cheaper method, or do without."""


class NotSupported(InputError):
    """This model, or this kind of state, has no such method at any size."""


class LeavesSector(InputError):
    """A circuit does not keep to one digit sum of the chain's qudits, as a lowered one does not."""


class ConvergenceError(RuntimeError):
    """A valid request gave no result that passes its check.

    It is a `RuntimeError`. The command line exits with code 1.

    Example:
        One magnon on four sites has the root 0 or ±1/2, so there is none near 1000.

        >>> import bethevqe as bv
        >>> try:
        ...     bv.solve(bv.XXX(4), roots=[1000])
        ... except bv.ConvergenceError:
        ...     print("no solution there")
        no solution there
    """


class PathLost(ConvergenceError):
    """A homotopy path could not be followed, or ended on another solution. Shorter steps may succeed."""


class FailedCheck(ConvergenceError):
    """Roots or a state were computed, but do not pass their check."""


class Waiting(RuntimeError):
    """A run on the device "files:FOLDER" has written its circuits, and cannot go on without their counts.

    Nothing has failed. Run each circuit FOLDER/NAME.qasm, store its counts as FOLDER/NAME.json, and make the same call
    again. The command line lists the circuits, and exits with code 1.

    Args:
        folder: Where the circuits are.
        circuits: The NAME of each one that has no counts yet.
        shots: The number of shots that each should get.

    Example:
        >>> import bethevqe as bv
        >>> import tempfile
        >>> chain = bv.XXX(2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     try:
        ...         bv.estimate(chain, bv.solve(chain), device=f"files:{folder}", shots=500)
        ...     except bv.Waiting as waiting:
        ...         print(len(waiting.circuits), waiting.shots)
        3 500
    """

    def __init__(self, folder: str, circuits: list[str], shots: int) -> None:
        super().__init__(folder, circuits, shots)  # so that it can be pickled
        self.folder = folder
        self.circuits = circuits
        self.shots = shots

    def __str__(self) -> str:
        return (
            f"waiting for the counts of {len(self.circuits):,} circuit(s) in {self.folder}. Run each NAME.qasm with "
            f"{self.shots:,} shots, store its counts as NAME.json beside it, and then run the same again"
        )

    def json_fields(self) -> dict[str, object]:
        """Return the status as the command line's JSON has it."""
        return {"status": "waiting", "folder": self.folder, "shots": self.shots, "circuits": self.circuits}


class Notice(UserWarning):
    """The work goes on, but the input may not be what was meant. The command line prints it as a note."""


def notice(text: str) -> None:
    """Tell the user something about their input."""
    warnings.warn(text, Notice, stacklevel=2)


def wrong_type(name: str, value: Any, wanted: str) -> InputError:
    """Return the error for an argument of the wrong type; `wanted` says what to pass."""
    return InputError(f"{name} must be {wanted}, not the {type(value).__name__} {reprlib.repr(value)}")


def instance_of(name: str, value: Any, kind: type[Kind], wanted: str) -> Kind:
    """Return `value` if it is of this kind, or say what to pass."""
    if not isinstance(value, kind):
        raise wrong_type(name, value, wanted)
    return value


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return `value`, which may be written 6.0 or 1e4, as an int, or say which rule it breaks."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and math.isfinite(value) and value % 1 == 0)
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, not {reprlib.repr(value)}")
    number = int(value)
    if number < least or (most is not None and number > most):
        rule = f"at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be {rule}, not {number}")
    return number


def real_number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """Return `value` as a finite float, or say which rule it breaks."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not least <= float(value) <= most:
        raise InputError(f"{name} must be from {least:g} to {most:g}, not {value}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`, or list them and suggest the nearest."""
    if isinstance(value, str) and value in choices:
        return value
    near = get_close_matches(str(value), list(choices), n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"unknown {name} {value!r}.{hint} The choices are: {', '.join(choices)}")


def _packages(name: str) -> str:
    """Return an extra's requirements as pip takes them, however this package was installed."""
    from importlib.metadata import PackageNotFoundError, requires

    try:
        lines = [line.partition(";") for line in requires("bethevqe") or ()]
    except PackageNotFoundError:
        return f'"bethevqe[{name}]"'
    return " ".join(
        f'"{package.strip()}"' for package, _, marker in lines if marker.replace('"', "'").endswith(f"'{name}'")
    )


def extra(module: str, name: str, purpose: str) -> Any:
    """Import an optional library, or name the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise InputError(f"{purpose} needs {library}, of the extra {name}: run pip install {_packages(name)}") from None
