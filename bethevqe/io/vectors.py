"""Amplitudes without their ditstrings, as diagonalisation saves them: .npy, .npz, MATLAB's .mat, or a text."""

import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bethevqe.errors import InputError
from bethevqe.io.amplitudes import amplitude_reader, column_role
from bethevqe.io.files import parse_array
from bethevqe.io.nested import parse_nested, spaced_numbers
from bethevqe.io.notation import bare
from bethevqe.io.numbers import parse_double
from bethevqe.io.tables import Row, counts_up, read_table
from bethevqe.io.text import PathLike, as_path, uncommented
from bethevqe.runtime.memory import require_memory

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".jld", ".jld2")
ARRAY_SUFFIXES = (".npy", ".npz", ".mat", *HDF5_SUFFIXES)
SEVERAL_STATES = "If its columns are states, take one of them, such as vectors[:, 0]"

_NO_HDF5 = "it is an HDF5 file, which we do not read; load the vector, and write it to a .npy with numpy.save"
_NUMBER_START = re.compile(r"[(\s]*[-+]?[0-9.√≈π]")
_DITSTRING = re.compile(r"[0-9][0-9_ ]*|[uUdD↑↓].*")
_SAMPLE = 200  # rows that decide whether a table has ditstrings
_UNIT_NORM = 1e-3  # by which a normalised column that was printed to four digits may miss the norm 1


def archive_arrays(path: PathLike) -> dict[str, np.ndarray]:
    """Return the arrays of an .npz by their names. A pickled one is refused."""
    try:
        with zipfile.ZipFile(path) as archive:
            require_memory(6 * sum(item.file_size for item in archive.infolist()), "its arrays")
            return {name.removesuffix(".npy"): parse_array(archive.read(name)) for name in archive.namelist()}
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"it is not a readable .npz file of plain arrays ({error})") from None


def _only_array(variables: Mapping[str, Any]) -> Any:
    """Return the one array of numbers among a file's variables. Single numbers, such as E, may be beside it."""
    arrays = {
        name: value
        for name, value in variables.items()
        if hasattr(value, "dtype") and value.dtype.kind in "iufc" and np.prod(value.shape) > 1
    }
    if len(arrays) != 1:
        held = f"the arrays {', '.join(arrays)}" if arrays else "no array of numbers"
        raise InputError(f"it holds {held}; save the vector alone")
    return next(iter(arrays.values()))


def _from_archive(path: PathLike) -> Any:
    arrays = archive_arrays(path)
    if {"data", "format", "shape"} <= arrays.keys():
        import scipy.sparse

        return scipy.sparse.load_npz(path)
    return _only_array(arrays)


def _from_matlab(data: bytes) -> Any:
    import scipy.io

    try:
        variables = scipy.io.loadmat(io.BytesIO(data), spmatrix=False)
    except NotImplementedError:  # MATLAB's version 7.3
        raise InputError(f"{_NO_HDF5}, or in MATLAB with save -v7") from None
    except (scipy.io.matlab.MatReadError, OSError, ValueError, TypeError, IndexError, zlib.error) as error:
        raise InputError(f"it is not a readable MATLAB file ({error}); save it with save -v7") from None
    return _only_array(variables)


def read_array(path: PathLike) -> Any:
    """Return the dense or sparse array in an archive, or in a file with one of the `ARRAY_SUFFIXES`."""
    file = as_path(path)
    suffix = file.suffix.lower()
    if suffix in HDF5_SUFFIXES:
        raise InputError(_NO_HDF5)
    require_memory(8 * file.stat().st_size, "its amplitudes")
    if suffix == ".npy" and not zipfile.is_zipfile(file):
        return parse_array(file.read_bytes())
    if suffix == ".mat":
        return _from_matlab(file.read_bytes())
    return _from_archive(file)


def _is_data(cells: list[str]) -> bool:
    """Tell a row of numbers, even a damaged one, from a title or a header."""
    if cells in (["", "0"], ["", "0", "1"]):  # pandas numbers unnamed columns
        return False
    first = next(cell for cell in cells if cell)
    return bool(_NUMBER_START.match(first) or re.fullmatch(r"(?i)[-+]?(nan|inf)|#\S+", first))


def _split(line: str) -> list[str]:
    return spaced_numbers(line, join=True)


def _is_index(cells: list[str]) -> bool:
    """Tell whether a first column counts the rows. The ditstrings 01 and 02 count up too."""
    return len(cells) > 1 and len(cells[0]) == 1 and counts_up(cells)


def _name_ditstrings(cells: list[str]) -> bool:
    """Tell whether a column holds ditstrings, even with a damaged one among them."""
    filled = [cell for cell in cells if cell != "0"]
    return 2 * sum(bool(_DITSTRING.fullmatch(cell)) for cell in filled) > len(filled)


def _from_rows(heads: list[str], rows: list[Row]) -> np.ndarray:
    columns, amplitude = amplitude_reader(heads)
    values = []
    for number, cells in rows:
        try:
            if len(cells) > len(heads):
                raise InputError(f"it has {len(cells)} cells, and the first row {len(heads)}")
            padded = cells + [""] * (len(heads) - len(cells))
            values.append(amplitude(*(padded[column] for column in columns)))
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    return np.array(values)


def _from_unnamed_columns(rows: list[Row], indexed: bool, text: str) -> np.ndarray:
    """Read one column of numbers, or two of their real and imaginary parts."""
    width = len(rows[0][1]) - indexed
    if width > 2:
        raise InputError(f"it has {width} columns of numbers. {SEVERAL_STATES}")
    if width == 2 and "," in text and not re.search(r"[.;\t]", text):
        raise InputError(
            f"line {rows[0][0]}: the comma may be a decimal comma or part two columns; "
            "use decimal points, or add the header `re,im`"
        )
    vector = _from_rows(["index"] * indexed + ["re", "im"][:width], rows)
    norms = np.linalg.norm([vector.real, vector.imag], axis=1)
    if width == 2 and np.allclose(norms, 1, atol=_UNIT_NORM):
        raise InputError(
            f"both of its columns are normalised. {SEVERAL_STATES}; if they are one state, add the header `re,im`"
        )
    return vector


def vector_in_text(text: str) -> np.ndarray | None:
    """Return the amplitudes of a column, a row or a printed list of numbers. None stands for a text with ditstrings."""
    text = bare(text)
    if listed := re.fullmatch(r"""\s*(?:\w+\s*=\s*)?([\[{][^\[\]{}"':=|]*[\]}]);?\s*""", uncommented(text)):
        items = parse_nested(listed[1], join=True)
        if all(isinstance(item, str) for item in items):
            return np.array([parse_double(item) for item in items])
    if re.search(r"""[\[{]|\(["']|\|[^|\n]*[>⟩]""", uncommented(text)):  # a dictionary, or kets
        return None
    table = read_table(text, is_data=_is_data, is_head=lambda head: column_role(head) is not None, split=_split)
    roles = [column_role(head) for head in table.heads]
    rows = list(itertools.islice(table.rows, _SAMPLE))
    if "ditstring" in roles or not rows:
        return None
    width = len(rows[0][1])
    indexed = width > 1 and _is_index([cells[0] for _, cells in rows])
    if width - indexed > 1 and _name_ditstrings([cells[indexed] for _, cells in rows if len(cells) > indexed]):
        return None
    rows += table.rows
    if any(roles):
        return _from_rows(table.heads, rows)
    if len(rows) == 1:
        number, cells = rows[0]
        return _from_rows(["re"], [(number, [cell]) for cell in cells])
    return _from_unnamed_columns(rows, indexed, uncommented(text))
