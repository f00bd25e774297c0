"""The user's own state, from a text or an .npz."""

import zipfile
from array import array
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from bethevqe.errors import InputError, notice, whole_number
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.hilbert.spin import SpinLike, as_spin
from bethevqe.io.amplitudes import Entry, read_amplitudes
from bethevqe.io.ditstrings import parse_ditstring
from bethevqe.io.files import check_format, reading
from bethevqe.io.numbers import parse_real
from bethevqe.io.text import PathLike, as_path, read_text
from bethevqe.io.vectors import archive_arrays
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import task
from bethevqe.states.state import State

Places = Callable[[int], str]  # says where a row stands in the file

_ROUNDING = 1e-14  # a full state vector has such amplitudes outside its sector
_FEWEST_SHOTS = 20  # whole numbers with a smaller sum are likelier to be typed amplitudes, such as 1, 2, 1
_DIGIT_VALUES = bytes.maketrans(b"0123456789", bytes(range(10)))


def _digits(text: str) -> bytes:
    if text.isascii() and text.isdigit():
        return text.encode().translate(_DIGIT_VALUES)
    digits = parse_ditstring(text)
    if max(digits) > 126:
        raise InputError(f"the digit {max(digits)} is above 126, where state vectors end")
    return bytes(digits)


def _tabulate(entries: Iterable[Entry], sites: int | None) -> tuple[np.ndarray, np.ndarray, Places]:
    """Return the entries' digits as rows, with dropped leading zeros restored if `sites` is known."""
    lines, parts, rows = array("q"), array("d"), []
    with task("amplitudes read") as advance:
        for line, text, amplitude in entries:
            try:
                digits = _digits(text)
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
            if sites and (len(digits) > sites or (len(digits) < sites and not text.isdigit())):
                raise InputError(f"line {line}: {text} has {len(digits)} digits, but there are {sites} sites")
            rows.append(digits)
            lines.append(line)
            parts.extend((amplitude.real, amplitude.imag))
            advance()
    if not rows:
        raise InputError("it holds no amplitudes; write rows such as `0120,0.5,-0.1`")
    length = sites or max(map(len, rows))
    for line, digits in zip(lines, rows, strict=True):
        if len(digits) < length and not sites:
            raise InputError(
                f"line {line}: its ditstring has {len(digits)} digits, and others have {length}. A spreadsheet may "
                "have dropped its leading zeros: give the number of sites (-n) to restore them"
            )
    require_memory(4 * length * len(rows), "the table of ditstrings")
    table = np.frombuffer(b"".join(digits.rjust(length, b"\0") for digits in rows), dtype=np.int8)
    return table.reshape(-1, length), np.frombuffer(parts, dtype=complex), lambda row: f"line {lines[row]}"


def _note_counts(amplitudes: np.ndarray) -> None:
    """Say so if the numbers look like the counts of a measurement."""
    counts = np.rint(np.abs(amplitudes))
    if np.array_equal(amplitudes, counts) and counts.max() > 1 and counts.sum() >= _FEWEST_SHOTS:
        notice(
            f"these look like counts of {counts.sum():,.0f} shots, but they are read as amplitudes. Counts give only "
            "|amplitude|^2, without the phases; and Qiskit writes their bits with site 1 last"
        )


def _assemble(
    digits: np.ndarray,
    amplitudes: np.ndarray,
    places: Places,
    spin: Fraction | None,
    magnons: int | None,
    one_content: bool,
) -> State:
    """Check the rows against one another, and put them in the sector's order. Zero rows may lie outside it."""
    for row in np.flatnonzero(~np.isfinite(amplitudes))[:1]:
        raise InputError(f"{places(row)}: the amplitude is not a finite number")
    if not amplitudes.any():
        raise InputError(f"all amplitudes, from {places(0)} to {places(len(digits) - 1)}, are zero")
    spin = spin or Fraction(max(int(digits.max()), 1), 2)
    for row in np.flatnonzero(digits.max(axis=1) > int(2 * spin))[:1]:
        raise InputError(f"{places(row)}: the digit {digits[row].max()} is above 2s = {2 * spin}")
    sums = digits.sum(axis=1, dtype=np.int64)
    filled = np.abs(amplitudes) > _ROUNDING * np.abs(amplitudes).max()
    totals, first, counts = np.unique(sums[filled], return_index=True, return_counts=True)
    total = int(totals[np.lexsort((first, -counts))[0]]) if magnons is None else magnons
    for row in np.flatnonzero(filled & (sums != total))[:1]:
        raise InputError(f"{places(row)}: its digit sum is {sums[row]}, but the state's is {total}; all must agree")
    sector = Sector(digits.shape[1], total, spin)
    if one_content:
        sector = ContentSector(np.bincount(digits[np.abs(amplitudes).argmax()], minlength=sector.levels))
        for row in np.flatnonzero(filled & ~sector.holds(digits))[:1]:
            raise InputError(f"{places(row)}: its digits differ from the state's, which is {sector}; all must agree")
    require_room(sector, 64, "the state")
    rows = np.flatnonzero(sector.holds(digits))
    index = sector.ranks(digits[rows])
    _, first, inverse = np.unique(index, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first[inverse] != np.arange(len(index)))[:1]:
        raise InputError(f"{places(rows[row])}: this ditstring is repeated from {places(rows[first[inverse[row]]])}")
    vector = np.zeros(sector.dimension, dtype=complex)
    vector[index] = amplitudes[rows]
    return State(sector, vector)


def _npz_arrays(path: PathLike) -> dict[str, np.ndarray]:
    arrays = archive_arrays(path)
    check_format(arrays.get("format", np.array(1)).tolist(), "the file")
    digits, amplitudes = arrays.get("digits", np.empty(0)), arrays.get("amplitudes", np.empty(0))
    if digits.ndim != 2 or digits.dtype.kind not in "iu" or not digits.size or digits.min() < 0:
        raise InputError("it needs `digits`, a D x n array of whole numbers from 0")
    if amplitudes.shape != digits.shape[:1] or amplitudes.dtype.kind not in "iufc":
        raise InputError(f"it needs `amplitudes`, one number for each of the {len(digits)} rows of `digits`")
    return arrays


def _read(path: PathLike, sites: int | None, magnons: int | None, spin: Fraction | None, one_content: bool) -> State:
    header: dict[str, Any]
    places: Places = "row {}".format
    if packed := zipfile.is_zipfile(path) or str(path).lower().endswith(".npz"):
        header = _npz_arrays(path)
        digits, amplitudes = header["digits"], header["amplitudes"]
        if sites not in (None, digits.shape[1]):
            raise InputError(f"it holds {digits.shape[1]} sites, not {sites}")
    else:
        entries, header = read_amplitudes(read_text(path))
        if sites is None and "sites" in header:
            sites = whole_number("sites", float(parse_real(str(header["sites"]))), 2)
        digits, amplitudes, places = _tabulate(entries, sites)
        _note_counts(amplitudes)
    stored = as_spin(header["spin"]) if "spin" in header else None
    if stored and spin and stored != spin:
        raise InputError(f"it holds a state of spin {stored}, not {spin}")
    state = _assemble(digits, amplitudes, places, spin or stored, magnons, one_content or "content" in header)
    if packed and "energy" in header:
        residual = float(header["residual"]) if "residual" in header else None
        return State(state.sector, state.amplitudes, float(header["energy"]), residual)
    return state


def read_state(
    path: PathLike,
    *,
    sites: int | None = None,
    magnons: int | None = None,
    spin: SpinLike | None = None,
    one_content: bool = False,
) -> State:
    """Read a state of one sector from a file, and normalise it.

    The sites and the magnons follow from the ditstrings. Those that the file leaves out have the amplitude 0.

    Args:
        path: A table with the rows `ditstring,re,im`, a dictionary, a sum of kets, or an .npz from `State.save`.
            docs/files.md shows each form.
        sites: The number of sites. Giving it restores leading zeros that a spreadsheet dropped.
        magnons: The digit sum that the ditstrings must have.
        spin: The spin of each site. By default it is the file's own, or else the smallest that holds the digits.
        one_content: Whether this is a state of SU(N), whose ditstrings are all permutations of one. Its sector then
            holds only those.

    Returns:
        The state. Its `norm` is that of the amplitudes in a text file.

    Raises:
        InputError: If the file cannot be read, its ditstrings repeat or lie in different sectors, all amplitudes are
            zero, or it contradicts an argument.

    Example:
        >>> import bethevqe as bv
        >>> from pathlib import Path
        >>> _ = Path("singlet.txt").write_text("|02> - |11> + |20>")
        >>> state = bv.read_state("singlet.txt")
        >>> state.sector
        Sector(sites=2, magnons=2, spin='1')
        >>> state.amplitudes.real.round(6).tolist()
        [0.57735, -0.57735, 0.57735]
    """
    as_path(path)
    sites = None if sites is None else Sector(sites, 0, 1).sites
    magnons = None if magnons is None else whole_number("magnons", magnons, 0)
    given = None if spin is None else as_spin(spin)
    try:
        with reading("it"):
            return _read(path, sites, magnons, given, bool(one_content))
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
