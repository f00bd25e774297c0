"""A user's state from a file that lists ditstrings with their amplitudes: a text, or an .npz of `State.save`."""

import zipfile
from array import array
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bethevqe.errors import InputError, TooLarge, notice, whole_number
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

_ROUNDING = 1e-14  # of the largest amplitude. A full state vector has such amplitudes outside its sector
_FEWEST_SHOTS = 20  # whole numbers with a smaller sum are likelier to be typed amplitudes, such as 1, 2, 1
_LARGEST_DIGIT = 126  # digits are int8
_DIGIT_VALUES = bytes.maketrans(b"0123456789", bytes(range(10)))
_BYTES_PER_DIGIT = 4  # of the table, with its copies
_BYTES_PER_AMPLITUDE = 64  # of the sector: four complex doubles


class _Table(NamedTuple):
    """The rows of a file, in its own order."""

    digits: np.ndarray  # [row, site]
    amplitudes: np.ndarray
    place: Callable[[int], str]  # says where a row stands in the file

    def refuse(self, faulty: np.ndarray, reason: Callable[[int], str]) -> None:
        """Raise an error that names the first faulty row, if there is one."""
        if faulty.any():
            row = int(faulty.argmax())
            raise InputError(f"{self.place(row)}: {reason(row)}")


def _digits(text: str) -> bytes:
    if text.isascii() and text.isdigit():
        return text.encode().translate(_DIGIT_VALUES)
    digits = parse_ditstring(text)
    if max(digits) > _LARGEST_DIGIT:
        raise InputError(f"the digit {max(digits)} is above {_LARGEST_DIGIT}, where state vectors end")
    return bytes(digits)


def _tabulate(entries: Iterable[Entry], sites: int | None) -> _Table:
    """Return a text's entries as a table, with dropped leading zeros restored if `sites` is known."""
    # Packed arrays, since a file may have millions of rows.
    lines = array("q")
    real_and_imaginary = array("d")
    rows = []
    with task("amplitudes read") as advance:
        for line, text, amplitude in entries:
            try:
                digits = _digits(text)
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
            if sites and len(digits) != sites:
                may_have_lost_zeros = len(digits) < sites and text.isdigit()
                if not may_have_lost_zeros:
                    raise InputError(f"line {line}: {text} has {len(digits)} digits, but there are {sites} sites")
            rows.append(digits)
            lines.append(line)
            real_and_imaginary.extend((amplitude.real, amplitude.imag))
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
    require_memory(_BYTES_PER_DIGIT * length * len(rows), "the table of ditstrings")
    padded = b"".join(digits.rjust(length, b"\0") for digits in rows)
    all_digits = np.frombuffer(padded, dtype=np.int8).reshape(-1, length)
    return _Table(all_digits, np.frombuffer(real_and_imaginary, dtype=complex), lambda row: f"line {lines[row]}")


def _note_counts(amplitudes: np.ndarray) -> None:
    """Say so if the numbers look like the counts of a measurement."""
    counts = np.rint(np.abs(amplitudes))
    if np.array_equal(amplitudes, counts) and counts.max() > 1 and counts.sum() >= _FEWEST_SHOTS:
        notice(
            f"these look like counts of {counts.sum():,.0f} shots, but they are read as amplitudes. Counts give only "
            "|amplitude|^2, without the phases; and Qiskit writes their bits with site 1 last"
        )


def _sector_of(table: _Table, spin: Fraction | None, magnons: int | None, one_content: bool) -> Sector:
    """Check the rows against one another, and return their sector. Rows with a zero amplitude may lie outside it."""
    digits = table.digits
    table.refuse(~np.isfinite(table.amplitudes), lambda _: "the amplitude is not a finite number")
    if not table.amplitudes.any():
        raise InputError(f"all amplitudes, from {table.place(0)} to {table.place(len(digits) - 1)}, are zero")

    if spin is None:
        spin = Fraction(max(int(digits.max()), 1), 2)
    top_digit = int(2 * spin)
    table.refuse(digits.max(axis=1) > top_digit, lambda row: f"the digit {digits[row].max()} is above 2s = {top_digit}")

    moduli = np.abs(table.amplitudes)
    nonzero = moduli > _ROUNDING * moduli.max()
    sums = digits.sum(axis=1, dtype=np.int64)
    total = _most_frequent(sums[nonzero]) if magnons is None else magnons
    table.refuse(
        nonzero & (sums != total),
        lambda row: f"its digit sum is {sums[row]}, but the state's is {total}; all must agree",
    )
    sector = Sector(digits.shape[1], total, spin)
    if not one_content:
        return sector

    content = ContentSector(np.bincount(digits[moduli.argmax()], minlength=sector.levels))
    table.refuse(
        nonzero & ~content.holds(digits),
        lambda _: f"its digits differ from the state's, which is {content}; all must agree",
    )
    return content


def _most_frequent(numbers: np.ndarray) -> int:
    """Return the most frequent number, and of several such the one that comes first."""
    values, first_places, counts = np.unique(numbers, return_index=True, return_counts=True)
    return int(values[np.lexsort((first_places, -counts))[0]])


def _state_in(sector: Sector, table: _Table) -> State:
    """Put the rows in the sector's order. No ditstring may occur twice."""
    require_room(sector, _BYTES_PER_AMPLITUDE, "the state")
    rows = np.flatnonzero(sector.holds(table.digits))
    ranks = sector.ranks(table.digits[rows])
    _, first_places, inverse = np.unique(ranks, return_index=True, return_inverse=True)
    first_rows = rows[first_places[inverse]]  # for each of `rows`, the first with its ditstring
    repeats = np.flatnonzero(first_rows != rows)
    if len(repeats):
        later = table.place(rows[repeats[0]])
        earlier = table.place(first_rows[repeats[0]])
        raise InputError(f"{later}: this ditstring is repeated from {earlier}")
    vector = np.zeros(sector.dimension, dtype=complex)
    vector[ranks] = table.amplitudes[rows]
    return State(sector, vector)


def _read_archive(path: PathLike, sites: int | None) -> tuple[_Table, dict[str, Any]]:
    """Return the table of an .npz, and all its arrays as its header."""
    arrays = archive_arrays(path)
    check_format(arrays.get("format", np.array(1)).tolist(), "the file")
    digits = arrays.get("digits", np.empty(0))
    amplitudes = arrays.get("amplitudes", np.empty(0))
    if digits.ndim != 2 or digits.dtype.kind not in "iu" or not digits.size or digits.min() < 0:
        raise InputError("it needs `digits`, a D x n array of whole numbers from 0")
    if amplitudes.shape != digits.shape[:1] or amplitudes.dtype.kind not in "iufc":
        raise InputError(f"it needs `amplitudes`, one number for each of the {len(digits)} rows of `digits`")
    if sites not in (None, digits.shape[1]):
        raise InputError(f"it holds {digits.shape[1]} sites, not {sites}")
    return _Table(digits, amplitudes, lambda row: f"row {row}"), arrays


def _read_text_file(path: PathLike, sites: int | None) -> tuple[_Table, dict[str, Any]]:
    """Return the table of a text, and its header."""
    entries, header = read_amplitudes(read_text(path))
    if sites is None and "sites" in header:
        sites = whole_number("sites", float(parse_real(str(header["sites"]))), 2)
    table = _tabulate(entries, sites)
    _note_counts(table.amplitudes)
    return table, header


def _read(path: PathLike, sites: int | None, magnons: int | None, spin: Fraction | None, one_content: bool) -> State:
    is_archive = zipfile.is_zipfile(path) or str(path).lower().endswith(".npz")
    table, header = _read_archive(path, sites) if is_archive else _read_text_file(path, sites)
    if "spin" in header:
        stored_spin = as_spin(header["spin"])
        if spin not in (None, stored_spin):
            raise InputError(f"it holds a state of spin {stored_spin}, not {spin}")
        spin = stored_spin
    sector = _sector_of(table, spin, magnons, one_content or "content" in header)
    state = _state_in(sector, table)
    if not (is_archive and "energy" in header):
        return state
    residual = float(header["residual"]) if "residual" in header else None
    return State(sector, state.amplitudes, float(header["energy"]), residual)


def naming_the_file(error: Exception, path: PathLike) -> InputError:
    """Return an error of reading, with the file's name before its message unless that has it already."""
    message = str(error) if str(path) in str(error) else f"{path}: {error}"
    return TooLarge(message) if isinstance(error, TooLarge) else InputError(message)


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
    as_path(path)  # which refuses anything else
    if sites is not None:
        sites = Sector(sites, 0, 1).sites  # which checks them
    if magnons is not None:
        magnons = whole_number("magnons", magnons, 0)
    given_spin = None if spin is None else as_spin(spin)
    try:
        with reading("it"):
            return _read(path, sites, magnons, given_spin, bool(one_content))
    except InputError as error:
        raise naming_the_file(error, path) from None
