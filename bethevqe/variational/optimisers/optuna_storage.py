"""The stored Optuna study from which a stopped VQE resumes.

The sampler always works on a study in memory. The storage receives a copy of each finished trial, and on a resume it
stands in for the objective: the seeded sampler asks for the same points again, and is told their stored values. So a
resumed run ends as an unbroken one would, and no sampler's state is ever unpickled from a file.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import optuna
from optuna.distributions import BaseDistribution
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import FrozenTrial, TrialState

from bethevqe.errors import InputError
from bethevqe.io.files import FORMAT, check_format, check_target
from bethevqe.io.text import PathLike
from bethevqe.variational.arguments import Inputs

Parameters = dict[str, float]  # the real and the imaginary part of each root, by their names in the study
Box = dict[str, BaseDistribution]  # the range of each

STUDY_NAME = "bethevqe"
_JOURNAL_START = b'{"op_code"'  # how each line of a journal begins


@contextmanager
def quiet() -> Iterator[None]:
    """Keep Optuna from logging each trial."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)


class Store:
    """The study of one problem, in a journal file or a database.

    Attributes:
        problem: The identity of the problem that the study belongs to; None if the study is new.
        trials: The finished trials that it held when it was opened, by the index of their run.
    """

    def __init__(self, storage: PathLike) -> None:
        try:
            self._backend = _opened(storage)
            self._study = optuna.create_study(storage=self._backend, study_name=STUDY_NAME, load_if_exists=True)
            trials = self._study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        except InputError:
            raise
        except Exception as error:  # each database driver has errors of its own
            raise InputError(f"cannot open the storage: {str(error).splitlines()[0]}") from None

        self.problem: Inputs | None = self._study.user_attrs.get("problem")
        if self.problem is None and trials:
            raise InputError(f"the storage holds a study named {STUDY_NAME!r} that is not ours. Use another storage")
        check_format(self._study.user_attrs.get("format", FORMAT), "the storage")
        self.trials: dict[int, list[FrozenTrial]] = defaultdict(list)
        for trial in trials:
            self.trials[trial.user_attrs["run"]].append(trial)

    def close(self) -> None:
        """Let go of a database's connections."""
        if isinstance(self._backend, RDBStorage):
            self._backend.remove_session()
            self._backend.engine.dispose()

    def claim(self, problem: Inputs, file_format: int) -> None:
        """Mark a new study as this problem's, or refuse the study of another."""
        problem = json.loads(json.dumps(problem))  # as a stored one reads, with lists for tuples
        if self.problem is None:
            self._study.set_user_attr("format", file_format)
            self._study.set_user_attr("problem", problem)
            return
        for name, value in problem.items():
            stored = self.problem.get(name)
            if stored != value:
                raise InputError(
                    f"the storage holds a study of another problem: its {name} is {stored!r}, not {value!r}. "
                    "Use another storage"
                )

    def add(self, run: int, parameters: Parameters, box: Box, value: float) -> None:
        """Keep a finished trial."""
        trial = optuna.create_trial(params=parameters, distributions=box, value=value, user_attrs={"run": run})
        self._study.add_trial(trial)


def _opened(storage: PathLike) -> BaseStorage:
    """Open a database by its URL, or else a journal file."""
    if "://" in str(storage):
        return RDBStorage(str(storage))
    path = Path(storage)
    check_target(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = _JournalLock(path)
    lock.acquire()
    try:
        _mend_journal(path)
    finally:
        lock.release()
    return JournalStorage(JournalFileBackend(str(path), lock))  # type: ignore[arg-type]


def _mend_journal(path: Path) -> None:
    """Drop a last line that a kill has cut short. Refuse a file that is no journal, and leave it as it is."""
    with path.open("a+b") as stream:
        stream.seek(0)
        data = stream.read()
        if not _JOURNAL_START.startswith(data[: len(_JOURNAL_START)]):
            raise InputError(f"{path} is not an Optuna journal; for a database give a URL such as sqlite:///{path}")
        stream.truncate(data.rfind(b"\n") + 1)


class _JournalLock:
    """A lock that the system drops when its process dies. Optuna's own outlives a kill by 30 seconds."""

    def __init__(self, path: Path) -> None:
        from filelock import FileLock

        self._lock = FileLock(f"{path}.flock")

    def acquire(self) -> bool:
        self._lock.acquire()
        return True

    def release(self) -> None:
        self._lock.release()
