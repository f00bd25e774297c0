"""Optuna's samplers on the roots, and the stored study that lets a run resume.

The sampler always works on a study in memory. The storage receives a copy of each finished trial,
and on a resume stands in for the objective: the seeded sampler asks the same points again and is told
their stored values. So a resumed run ends as an unbroken one would, and no sampler state is ever
unpickled from a file.
"""

import json
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend
from optuna.trial import FrozenTrial, TrialState

from bethevqe.errors import InputError
from bethevqe.io.files import FORMAT, check_format, check_target
from bethevqe.io.text import PathLike
from bethevqe.variational.objective import Objective, StopRun

STUDY_NAME = "bethevqe"
_TRIALS_PER_STUDY = 10**6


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


def _journal(path: Path) -> optuna.storages.BaseStorage:
    check_target(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = _JournalLock(path)
    lock.acquire()
    try:
        with path.open("a+b") as stream:
            stream.seek(0)
            data = stream.read()
            if data and not b'{"op_code"'.startswith(data[:10]):
                raise InputError(f"{path} is not an Optuna journal; for a database give a URL such as sqlite:///{path}")
            stream.truncate(data.rfind(b"\n") + 1)  # a kill may have cut the last line short
    finally:
        lock.release()
    return optuna.storages.JournalStorage(JournalFileBackend(str(path), lock))  # type: ignore[arg-type]


@contextmanager
def quiet() -> Iterator[None]:
    """Keep Optuna from logging each trial."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)


class Store:
    """The study of one problem in a journal file or a database."""

    def __init__(self, storage: PathLike) -> None:
        try:
            self._backend = (
                optuna.storages.RDBStorage(str(storage)) if "://" in str(storage) else _journal(Path(storage))
            )
            self._study = optuna.create_study(storage=self._backend, study_name=STUDY_NAME, load_if_exists=True)
            trials = self._study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        except InputError:
            raise
        except Exception as error:  # each database driver has errors of its own
            raise InputError(f"cannot open the storage: {str(error).splitlines()[0]}") from None
        self.problem: dict[str, Any] | None = self._study.user_attrs.get("problem")
        if self.problem is None and trials:
            raise InputError(f"the storage holds a study named {STUDY_NAME!r} that is not ours")
        check_format(self._study.user_attrs.get("format", FORMAT), "the storage")
        self.trials: dict[int, list[FrozenTrial]] = defaultdict(list)
        for trial in trials:
            self.trials[trial.user_attrs["run"]].append(trial)

    def close(self) -> None:
        """Let go of a database's connections."""
        if isinstance(self._backend, optuna.storages.RDBStorage):
            self._backend.remove_session()
            self._backend.engine.dispose()

    def claim(self, problem: dict[str, Any], version: int) -> None:
        """Mark a new study as this problem's, or refuse the study of another."""
        problem = json.loads(json.dumps(problem))
        if self.problem is None:
            self._study.set_user_attr("format", version)
            self._study.set_user_attr("problem", problem)
        elif differing := [name for name in problem if problem[name] != self.problem.get(name)]:
            name = differing[0]
            raise InputError(
                f"the storage holds a study of another problem: its {name} is {self.problem.get(name)!r}, "
                f"not {problem[name]!r}. Use another storage"
            )

    def add(self, run: int, params: dict[str, float], space: dict[str, Any], value: float) -> None:
        """Keep a finished trial."""
        self._study.add_trial(
            optuna.create_trial(params=params, distributions=space, value=value, user_attrs={"run": run})
        )


def _sampler(name: str, seed: int, size: int, noisy: bool) -> tuple[optuna.samplers.BaseSampler, int]:
    """Return the sampler and how many trials make one generation."""
    if name == "tpe":
        return optuna.samplers.TPESampler(seed=seed), 4 * size
    population = (4 + int(3 * np.log(size))) * (3 if noisy else 1)  # a larger one averages the noise
    return optuna.samplers.CmaEsSampler(seed=seed, popsize=population), population


def minimize(
    objective: Objective, roots: np.ndarray, width: float, sampler: Any, *, seed: int, run: int, store: Store | None
) -> np.ndarray:
    """Search the box of half-width `width` around the roots. CMA-ES starts at its centre, a third as wide."""
    start, noisy = roots.view(float), objective.executor.shots is not None
    names = [f"{part}_{j}" for j in range(len(roots)) for part in ("re", "im")]
    space: dict[str, Any] = {
        name: optuna.distributions.FloatDistribution(x - width, x + width) for name, x in zip(names, start, strict=True)
    }
    evolving = sampler == "cmaes"
    sampler, generation = (
        _sampler(sampler, seed, len(start), noisy) if isinstance(sampler, str) else (sampler, 4 * len(start))
    )
    study, stored = optuna.create_study(sampler=sampler), store.trials[run] if store else []
    points, values = [], []
    # A sampler with no more points, such as a grid, stops the study, which Optuna allows only inside `optimize`.
    exhausted = threading.Event()
    study.stop = exhausted.set  # type: ignore[method-assign]
    try:
        for number in range(_TRIALS_PER_STUDY):
            trial = study.ask(space)
            params = stored[number].params if number < len(stored) else trial.params
            point = np.array([params[name] for name in names]).view(complex)
            if number < len(stored):
                value = objective.replay(point, float(stored[number].values[0]))
            else:
                value = objective.value(point, np.random.default_rng([seed, number]))
                if store:
                    store.add(run, params, space, value)
            if params == trial.params:
                study.tell(trial, value)
            else:  # a sampler without a seed, or of another release, asks for other points than it did
                study.tell(trial, state=TrialState.FAIL)
                # The trial keeps its own box: another NumPy may draw another start from the same seed.
                box = stored[number].distributions
                study.add_trial(optuna.create_trial(params=params, distributions=box, value=value))
            points.append(point)
            values.append(value)
            if exhausted.is_set():
                break
            if evolving and number > generation and np.abs(np.array(points[-generation:]) - point).max() < 3e-8:
                break
    except StopRun:
        pass
    if not noisy:
        return points[int(np.argmin(values))]
    # The lowest value is mostly luck. Take the centre of the last generations, or of the best trials.
    if evolving:
        return np.mean(points[-max(generation, len(points) // 5) :], axis=0)
    best = np.array(points)[np.argsort(values)[:generation]]
    return np.mean(best[np.abs(best - best[0]).max(axis=1) < width / 10], axis=0)
