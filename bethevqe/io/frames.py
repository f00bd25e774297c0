"""Results that are tables: as a pandas DataFrame, and in a notebook."""

from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 60  # rows


class Tabular:
    """A result with a row for each of its entries."""

    @property
    def title(self) -> str:
        """The Hamiltonian in words, and what the rows are."""
        raise NotImplementedError

    def _rows(self) -> list[dict[str, Any]]:
        raise NotImplementedError

    def to_dataframe(self) -> "pd.DataFrame":
        """Return a row for each entry, with its numbers in doubles. A column that holds nothing is left out."""
        import pandas as pd

        return pd.DataFrame(self._rows()).dropna(axis="columns", how="all")

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.title)}</p>\n{self.to_dataframe().to_html(max_rows=_MOST_SHOWN)}"
