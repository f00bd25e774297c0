"""The base of every result: how it is saved, rebuilt and shown as a table."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, Self, get_args

import numpy as np

from bethevqe.io.files import csv_text, write_json, write_text
from bethevqe.io.text import PathLike, as_path

if TYPE_CHECKING:
    import pandas as pd

Json = dict[str, Any]  # a JSON object
Row = dict[str, Any]  # of a table: numbers, texts, arrays or None, by the name of their column

_MOST_ROWS_SHOWN = 60  # in a notebook; it is the default of pandas


class Result(ABC):
    """What a computation returns. All results save, load and give a data frame alike.

    A subclass gives `file_kind`, `to_dict`, `from_dict` and `_rows`, and has a line in `loading.py`.

    Attributes:
        file_kind: The field `kind` of its JSON object, by which `load` finds the class.
    """

    file_kind: ClassVar[str]

    @abstractmethod
    def to_dict(self) -> Json:
        """Return the JSON object that `save` writes. It begins with `format`, `version` and `kind`."""

    @classmethod
    @abstractmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Rebuild a result from the JSON object of this release, or of an earlier one."""

    @abstractmethod
    def _rows(self) -> list[Row]:
        """Return the rows of the result's table, with their numbers in doubles. They all have the same columns."""

    def to_dataframe(self) -> "pd.DataFrame":
        """Return the result as a table, with its numbers in doubles. A column that holds nothing is left out."""
        import pandas as pd

        return pd.DataFrame(self._rows()).dropna(axis="columns", how="all")

    def to_csv(self) -> str:
        """Return the result as a CSV table, whose last column is the format version."""
        rows = self._rows()
        columns = list(rows[0]) if rows else []
        records = ([_cell(row[column]) for column in columns] for row in rows)
        return csv_text(columns, records, self.to_dict()["format"])

    def save(self, path: PathLike) -> None:
        """Write the result to a file, atomically.

        Args:
            path: The file. If its name ends in .csv it gets `to_csv()`, and else the JSON that `load` reads back.

        Raises:
            InputError: If the file cannot be written.
        """
        if as_path(path).suffix.lower() == ".csv":
            write_text(path, self.to_csv())
        else:
            write_json(path, self.to_dict())


class ListResult(Result):
    """A result with a row for each of its entries. A notebook shows it as a table."""

    @property
    @abstractmethod
    def title(self) -> str:
        """The Hamiltonian in words, and what the rows are."""

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.title)}</p>\n{self.to_dataframe().to_html(max_rows=_MOST_ROWS_SHOWN)}"


def _cell(value: object) -> object:
    """Write an array as its entries with spaces between them, and a complex number as `read_roots` takes it."""
    if isinstance(value, np.ndarray | list | tuple):
        return " ".join(str(_cell(entry)) for entry in np.ravel(value).tolist())
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}j"
    return value


def null_fields(part: object) -> Iterator[str]:
    """Yield the names of the fields, in a rebuilt result and in its parts, that a damaged file has left empty."""
    if isinstance(part, tuple) and part and dataclasses.is_dataclass(part[0]):
        for member in part:
            yield from null_fields(member)
    elif dataclasses.is_dataclass(part):
        for field in dataclasses.fields(part):
            value = getattr(part, field.name)
            was_null_array = isinstance(value, np.ndarray) and value.ndim == 0  # which is what np.array(None) gives
            if was_null_array or (value is None and not _admits_none(field.type)):
                yield field.name
            else:
                yield from null_fields(value)


def _admits_none(annotation: object) -> bool:
    if isinstance(annotation, str):
        return "None" in annotation
    return annotation is Any or type(None) in get_args(annotation)
