"""Amplitudes without their ditstrings, as diagonalisation saves them: .npy, .npz, MATLAB's .mat, or a text."""

import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bethevqe.errors import InputError
from bethevqe.io.amplitudes.columns import amplitude_columns, column_role, is_head
from bethevqe.io.amplitudes.table import is_index
from bethevqe.io.files import parse_array
from bethevqe.io.nested import parse_nested, spaced_numbers
from bethevqe.io.notation import bare
from bethevqe.io.numbers import parse_double
from bethevqe.io.refusals import in_line
from bethevqe.io.tables import PANDAS_ONE_COLUMN, PANDAS_TWO_COLUMNS, TableRow, read_table
from bethevqe.io.text import PathLike, as_path, uncommented
from bethevqe.runtime.memory import require_memory

if TYPE_CHECKING:
    import scipy.sparse

DenseOrSparse: TypeAlias = "np.ndarray | scipy.sparse.sparray | scipy.sparse.spmatrix"

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".jld", ".jld2")  # known only so that the refusal can say what to do
ARRAY_SUFFIXES = (".npy", ".npz", ".mat", *HDF5_SUFFIXES)
SEVERAL_STATES = "If its columns are states, take one of them, such as vectors[:, 0]"
_NO_HDF5 = "it is an HDF5 file, which we do not read; load the vector, and write it to a .npy with numpy.save"

_SPARSE_ARRAY_NAMES = {"data", "format", "shape"}  # in what scipy.sparse.save_npz writes

# The memory that we allow for each byte: the bytes themselves, their array, and its copies as complex numbers.
_MEMORY_PER_FILE_BYTE = 8
_MEMORY_PER_UNPACKED_BYTE = 6

_FLAT_LIST = re.compile(  # psi = [0.6, -0.8];
    r"""
    \s* (?: \w+ \s* = \s* )?
    (?P<list> [\[{] [^\[\]{}"':=|]* [\]}] )         # without inner lists, names or kets
    ;? \s*
    """,
    re.VERBOSE,
)
_DICTIONARY_OR_KET = re.compile(r"""[\[{] | \(["'] | \| [^|\n]* [>⟩]""", re.VERBOSE)
_NUMBER_START = re.compile(r"[(\s]*[-+]?[0-9.√≈π]")
_FAILED_NUMBER = re.compile(r"[-+]?(nan|inf)|#\S+", re.IGNORECASE)  # the last is a spreadsheet's, such as #DIV/0!
_DITSTRING = re.compile(r"[0-9][0-9_ ]*|[uUdD↑↓].*")  # 012, 0_11_2 or ↑↓

_SAMPLE_ROWS = 200  # which decide whether a table has ditstrings
_NORM_TOLERANCE = 1e-3  # by which a normalised column that was printed to four digits may miss the norm 1


# Binary files


def read_array(path: PathLike) -> DenseOrSparse:
    """Return the one array in an archive, or in a file with one of the `ARRAY_SUFFIXES`.

    Raises:
        TooLarge: If it would not fit in memory.
        InputError: If the file is damaged, is HDF5, or holds no array or several.
    """
    file = as_path(path)
    suffix = file.suffix.lower()
    if suffix in HDF5_SUFFIXES:
        raise InputError(_NO_HDF5)
    require_memory(_MEMORY_PER_FILE_BYTE * file.stat().st_size, "its amplitudes")
    if suffix == ".npy" and not zipfile.is_zipfile(file):
        return parse_array(file.read_bytes())
    if suffix == ".mat":
        return _from_matlab(file.read_bytes())
    return _from_archive(file)


def archive_arrays(path: PathLike) -> dict[str, np.ndarray]:
    """Return the arrays of an .npz by their names. A pickled one is refused."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_size = sum(member.file_size for member in archive.infolist())
            require_memory(_MEMORY_PER_UNPACKED_BYTE * unpacked_size, "its arrays")
            return {name.removesuffix(".npy"): parse_array(archive.read(name)) for name in archive.namelist()}
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"it is not a readable .npz file of plain arrays ({error})") from None


def _from_archive(path: PathLike) -> DenseOrSparse:
    arrays = archive_arrays(path)
    if arrays.keys() >= _SPARSE_ARRAY_NAMES:
        import scipy.sparse

        return scipy.sparse.load_npz(path)
    return _only_array(arrays)


def _from_matlab(data: bytes) -> DenseOrSparse:
    import scipy.io

    try:
        variables = scipy.io.loadmat(io.BytesIO(data), spmatrix=False)
    except NotImplementedError:  # MATLAB's version 7.3
        raise InputError(f"{_NO_HDF5}, or in MATLAB with save -v7") from None
    except (scipy.io.matlab.MatReadError, OSError, ValueError, TypeError, IndexError, zlib.error) as error:
        raise InputError(f"it is not a readable MATLAB file ({error}); save it with save -v7") from None
    return _only_array(variables)


def _only_array(variables: Mapping[str, DenseOrSparse]) -> DenseOrSparse:
    """Return the one array of numbers among a file's variables. Texts and single numbers may stand beside it."""
    arrays = {
        name: value
        for name, value in variables.items()
        if hasattr(value, "dtype") and value.dtype.kind in "iufc" and np.prod(value.shape) > 1
    }
    if not arrays:
        raise InputError("it holds no array of numbers; save the vector alone")
    if len(arrays) > 1:
        raise InputError(f"it holds the arrays {', '.join(arrays)}; save the vector alone")
    (array,) = arrays.values()
    return array


# Texts


def vector_in_text(text: str) -> np.ndarray | None:
    """Return the amplitudes of a column, a row or a printed list of numbers.

    Returns:
        The vector, or None if the text is one for `read_amplitudes`: it has ditstrings, or no numbers at all.
    """
    text = bare(text)
    without_comments = uncommented(text)
    printed = _FLAT_LIST.fullmatch(without_comments)
    if printed:
        items = parse_nested(printed["list"], join=True)
        if all(isinstance(item, str) for item in items):
            return np.array([parse_double(item) for item in items])
    if _DICTIONARY_OR_KET.search(without_comments):
        return None

    table = read_table(text, is_data=_is_data, is_head=is_head, split=_split_row)
    roles = [column_role(head) for head in table.heads]
    sample = list(itertools.islice(table.rows, _SAMPLE_ROWS))
    if "ditstring" in roles or not sample:
        return None
    has_index = len(sample[0].cells) > 1 and is_index([row.cells[0] for row in sample])
    if _begins_with_ditstrings(sample, has_index):
        return None

    rows = [*sample, *table.rows]
    if any(roles):
        return _from_rows(table.heads, rows)
    if len(rows) == 1:
        line_number, cells = rows[0]
        return _from_rows(["re"], [TableRow(line_number, [cell]) for cell in cells])
    return _from_unnamed_columns(rows, has_index, without_comments)


def _is_data(cells: list[str]) -> bool:
    """Tell a row of numbers, even a damaged one, from a title or a header."""
    if cells in (PANDAS_ONE_COLUMN, PANDAS_TWO_COLUMNS):
        return False
    first = next(cell for cell in cells if cell)
    return bool(_NUMBER_START.match(first) or _FAILED_NUMBER.fullmatch(first))


def _split_row(line: str) -> list[str]:
    return spaced_numbers(line, join=True)


def _begins_with_ditstrings(rows: list[TableRow], has_index: bool) -> bool:
    """Tell whether the first column after any index holds ditstrings, with a column of amplitudes beside it."""
    place = 1 if has_index else 0
    if len(rows[0].cells) <= place + 1:
        return False
    column = [row.cells[place] for row in rows if len(row.cells) > place]
    # A 0 may be either. Of the others a majority is enough, since a damaged ditstring may be among them.
    telling = [cell for cell in column if cell != "0"]
    ditstrings = [cell for cell in telling if _DITSTRING.fullmatch(cell)]
    return 2 * len(ditstrings) > len(telling)


def _from_rows(heads: list[str], rows: list[TableRow]) -> np.ndarray:
    columns = amplitude_columns(heads)
    amplitudes = []
    for line_number, cells in rows:
        try:
            if len(cells) > len(heads):
                raise InputError(f"it has {len(cells)} cells, and the first row {len(heads)}")
            amplitudes.append(columns.amplitude(cells))
        except InputError as error:
            raise in_line(line_number, error) from None
    return np.array(amplitudes)


def _from_unnamed_columns(rows: list[TableRow], has_index: bool, text: str) -> np.ndarray:
    """Read one column of numbers, or two of their real and imaginary parts."""
    index_heads = ["index"] if has_index else []
    width = len(rows[0].cells) - len(index_heads)
    if width > 2:
        raise InputError(f"it has {width} columns of numbers. {SEVERAL_STATES}")
    if width == 1:
        return _from_rows([*index_heads, "re"], rows)

    if "," in text and not any(mark in text for mark in ".;\t"):
        raise InputError(
            f"line {rows[0].line_number}: the comma may be a decimal comma or part two columns; "
            "use decimal points, or add the header `re,im`"
        )
    vector = _from_rows([*index_heads, "re", "im"], rows)
    column_norms = np.linalg.norm([vector.real, vector.imag], axis=1)
    if np.allclose(column_norms, 1, atol=_NORM_TOLERANCE):
        raise InputError(
            f"both of its columns are normalised. {SEVERAL_STATES}; if they are one state, add the header `re,im`"
        )
    return vector
