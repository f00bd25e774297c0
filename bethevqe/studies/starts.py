"""The roots that a study gives as a start. They travel with each point, since a cluster need not see their file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from bethevqe.errors import notice
from bethevqe.io.roots import exact_roots, named_convention, stated_model, to_doubles
from bethevqe.io.text import is_file
from bethevqe.solver.conventions import CONVENTIONS
from bethevqe.variational.circuit_ansatz.starts import NOISELESS, PLAIN
from bethevqe.variational.json_fields import jsonable
from bethevqe.variational.problem import start_kind

# What a file of roots may state of its chain without differing from a study that leaves it open.
_AS_BY_DEFAULT = {"spin": (None, "1/2"), "delta": (None, 1), "twist": (None, 0), "fields": (None,)}


class Starts:
    """Reads the values of `start` in one grid.

    Args:
        written: The grid's values, as its file has them.
        folder: That of the study's file, in which a file of roots is looked for.

    Attributes:
        convention_of_files: If the grid sets no convention, the first that one of its files of roots names.
    """

    def __init__(self, written: Mapping[str, Sequence[object]], folder: Path) -> None:
        self._folder = folder
        self.convention_of_files: str | None = None
        for start in written.get("start", ()):
            path = self._file(start)
            if path is None:
                continue
            if "convention" not in written and self.convention_of_files is None:
                self.convention_of_files = named_convention(path) or None
            _note_another_chain(path, written)

        conventions = written.get("convention", [self.convention_of_files])
        self._convention = next((str(name) for name in conventions if name != "u" and name in CONVENTIONS), "u")

    def _file(self, start: object) -> Path | None:
        if isinstance(start, str) and is_file(str(self._folder / start)):
            return self._folder / start
        return None

    def read(self, start: object) -> object:
        """Return a word such as "random" as it is, and roots as the pairs [re, im] of JSON."""
        path = self._file(start)
        if path is None and (start in (PLAIN, NOISELESS) or start_kind(start) != "roots"):
            return start
        return jsonable(to_doubles(exact_roots(path or start, convention=self._convention)))


def _note_another_chain(path: Path, written: Mapping[str, object]) -> None:
    """Tell the user if a file's roots are for couplings that the study does not set. A study never takes them over."""
    stated = stated_model(path)
    for name, as_by_default in _AS_BY_DEFAULT.items():
        if name not in written and stated.get(name) not in as_by_default:
            notice(f"{path.name} holds roots for {name} = {stated[name]}, and the study sets no {name}")
            return
