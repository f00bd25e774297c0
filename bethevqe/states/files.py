"""The user's own state, from CSV, JSON or .npz."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from bethevqe.chain.sector import Sector, ranks, require_room
from bethevqe.chain.spin import SpinLike, as_spin
from bethevqe.errors import InputError, whole_number
from bethevqe.io.ditstrings import parse_ditstring
from bethevqe.io.files import check_format, parse_json, reading
from bethevqe.io.numbers import parse_cell, parse_real
from bethevqe.io.roots import IMAGINARY_HEADS, REAL_HEADS, exact_roots, to_doubles
from bethevqe.io.text import PathLike, plain, read_text, rows
from bethevqe.runtime.memory import require_memory
from bethevqe.states.state import State

Entry = tuple[str, str, complex]  # where it stands, its ditstring as written, its amplitude

_DITSTRING_HEADS = {"ditstring", "bitstring", "digits", "ket", "state", "basis"}
_STARTS_LIKE_DATA = re.compile(r"\|?[0-9][0-9_ .,eE+]*[>⟩]?")


def _amplitude(real: str, imag: str) -> complex:
    if imag:
        return complex(float(parse_real(real)), float(parse_real(imag)))
    values = to_doubles(parse_cell(real))
    if len(values) != 1:
        raise InputError(f"{real!r} is not one number")
    return complex(values[0])


def _csv_entries(text: str) -> Iterator[Entry]:
    table = rows(re.sub(r"\|([0-9_ ]+)[>⟩]", r"\1", text))
    heads: list[str] = []
    while table and not _STARTS_LIKE_DATA.fullmatch(table[0][1][0]):
        number, cells = table.pop(0)
        if len(cells) > 1 and cells[0][:1].isdigit() and re.fullmatch(r"[-+0-9.,eE]+", cells[1]):
            raise InputError(f"line {number}: {cells[0]!r} is not a ditstring such as 0120 or 0_11_2")
        heads = [cell.lower() for cell in cells]
    groups = (_DITSTRING_HEADS, REAL_HEADS | {"amplitude"}, IMAGINARY_HEADS)
    named = [next((i for i, head in enumerate(heads) if head in names), None) for names in groups]
    columns, width = (named, len(heads)) if None not in named[:2] else ([0, 1, 2], 3)
    if columns[2] is None and width > 2:
        raise InputError(f"the header has the columns {', '.join(heads)}; name them ditstring, re and im")
    for number, cells in table:
        ditstring, real, imag = ("" if i is None or i >= len(cells) else cells[i] for i in columns)
        try:
            if len(cells) > width:
                raise InputError(f"it has {len(cells)} cells, not {width}; with decimal commas, separate by semicolons")
            if not real and not imag:
                raise InputError("it has no amplitude; the columns are ditstring, re and im")
            yield f"line {number}", ditstring, _amplitude(real, imag)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None


class _Pairs(list):
    """A JSON object with its repeated keys kept."""


def _json_entries(text: str) -> tuple[list[Entry], dict[str, Any]]:
    data = parse_json(plain(text), "its text", object_pairs_hook=_Pairs, parse_constant=str)
    header = dict(data) if isinstance(data, _Pairs) and "amplitudes" in dict(data) else {}
    if "format" in header:
        check_format(header["format"], "the file")
    items = header.get("amplitudes", data)
    if "digits" in header:
        names = ["_".join(map(str, row)) if isinstance(row, list) else row for row in header["digits"]]
        items = _Pairs(zip(names, items, strict=True))
    entries, line, position = [], 1, 0
    for number, item in enumerate(items, 1):
        if isinstance(item, _Pairs):
            item = dict(item)["ditstring"], item
        name, value = item[0], item[1] if len(item) == 2 else item[1:]
        found = text.find(f'"{name}"', position)
        if found >= 0:
            line, position = line + text.count("\n", position, found), found + 1
        where = f"line {line}" if found >= 0 else f"entry {number}"
        try:
            (amplitude,) = to_doubles(exact_roots([dict(value) if isinstance(value, _Pairs) else value]))
        except ValueError:
            raise InputError(f"{where}: {value!r} is not an amplitude; give a finite number or [re, im]") from None
        entries.append((where, str(name), amplitude))
    return entries, header


def _tabulate(entries: list[Entry], sites: int | None) -> np.ndarray:
    """Return the entries' digits as rows, with dropped leading zeros restored if `sites` is known."""
    if not entries:
        raise InputError("it holds no amplitudes; write rows such as `0120,0.5,-0.1`")
    parsed = []
    for where, text, _ in entries:
        try:
            parsed.append(parse_ditstring(text))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    length = sites or max(map(len, parsed))
    for (where, text, _), digits in zip(entries, parsed, strict=True):
        if len(digits) > length or (len(digits) < length and not text.isdigit()):
            raise InputError(f"{where}: {text} has {len(digits)} digits, but there are {length} sites")
        if len(digits) < length and not sites:
            raise InputError(
                f"{where}: {text} has {len(digits)} digits, and others have {length}. A spreadsheet may have "
                "dropped its leading zeros: give the number of sites (-n) to restore them"
            )
    require_memory(8 * length * len(parsed), "the table of ditstrings")
    return np.array([(0,) * (length - len(digits)) + digits for digits in parsed], dtype=np.int64)


def _assemble(
    digits: np.ndarray, amplitudes: np.ndarray, places: Any, spin: Fraction | None, magnons: int | None
) -> State:
    """Check the rows against one another, and put them in the sector's order. places(i) names row i."""
    spin = spin or Fraction(max(int(digits.max()), 1), 2)
    for row in np.flatnonzero((digits > 2 * spin.numerator // spin.denominator).any(axis=1))[:1]:
        raise InputError(f"{places(row)}: the digit {digits[row].max()} is above 2s = {2 * spin}")
    sums = digits.sum(axis=1, dtype=np.int64)
    total = Counter(sums.tolist()).most_common(1)[0][0] if magnons is None else magnons
    for row in np.flatnonzero(sums != total)[:1]:
        raise InputError(f"{places(row)}: its digit sum is {sums[row]}, but the state's is {total}; all must agree")
    sector = Sector(digits.shape[1], total, spin)
    require_room(sector, 64, "the state")
    index = ranks(digits, sector.levels)
    _, first, inverse = np.unique(index, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first[inverse] != np.arange(len(index)))[:1]:
        raise InputError(f"{places(row)}: this ditstring is repeated from {places(first[inverse[row]])}")
    for row in np.flatnonzero(~np.isfinite(amplitudes))[:1]:
        raise InputError(f"{places(row)}: the amplitude is not a finite number")
    if not amplitudes.any():
        raise InputError(f"all amplitudes, from {places(0)} to {places(len(index) - 1)}, are zero")
    vector = np.zeros(sector.dimension, dtype=complex)
    vector[index] = amplitudes
    return State(sector, vector)


def _npz_arrays(path: PathLike) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(path) as archive:
            require_memory(6 * sum(item.file_size for item in archive.infolist()), "its arrays")
            arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
            }
    except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(f"it is not a readable .npz file of plain arrays ({error})") from None
    check_format(arrays.get("format", np.array(1)).tolist(), "the file")
    digits, amplitudes = arrays.get("digits", np.empty(0)), arrays.get("amplitudes", np.empty(0))
    if digits.ndim != 2 or digits.dtype.kind not in "iu" or not digits.size or digits.min() < 0:
        raise InputError("it needs `digits`, a D x n array of whole numbers from 0")
    if amplitudes.shape != digits.shape[:1] or amplitudes.dtype.kind not in "iufc":
        raise InputError(f"it needs `amplitudes`, one number for each of the {len(digits)} rows of `digits`")
    return arrays


def _read(path: PathLike, sites: int | None, magnons: int | None, spin: Fraction | None) -> State:
    header: dict[str, Any] = {}
    if zipfile.is_zipfile(path) or str(path).lower().endswith(".npz"):
        header = _npz_arrays(path)
        digits, amplitudes = header["digits"], header["amplitudes"]
        if sites not in (None, digits.shape[1]):
            raise InputError(f"it holds {digits.shape[1]} sites, not {sites}")
        entries = None
    else:
        text = read_text(path)
        entries, header = (
            _json_entries(text) if text.lstrip()[:1] in "{[" and text.strip() else (list(_csv_entries(text)), {})
        )
        if sites is None and "sites" in header:
            sites = whole_number("sites", header["sites"], 2)
        digits, amplitudes = _tabulate(entries, sites), np.array([entry[2] for entry in entries])
    stored = as_spin(header["spin"]) if "spin" in header else None
    if stored and spin and stored != spin:
        raise InputError(f"it holds a state of spin {stored}, not {spin}")
    state = _assemble(digits, amplitudes, lambda i: entries[i][0] if entries else f"row {i}", spin or stored, magnons)
    if entries is None and "residual" in header:
        return State(state.sector, state.amplitudes, float(header["energy"]), float(header["residual"]))
    return state


def read_state(
    path: PathLike, *, sites: int | None = None, magnons: int | None = None, spin: SpinLike | None = None
) -> State:
    """Read a state from CSV (`ditstring,re,im`), JSON or .npz, and normalise it.

    n and k follow from the ditstrings; absent ones are zero. The spin is the file's, else `spin`, else
    the smallest that holds the digits. `sites` restores leading zeros that a spreadsheet dropped.
    """
    if sites is not None:
        Sector(sites, 0, 1)
    given = None if spin is None else as_spin(spin)
    try:
        with reading("it"):
            return _read(path, sites, magnons, given)
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
