"""Optuna's samplers, in a box around the start. optuna_storage.py says how a stopped run resumes.

A stored study resumes only if the sampler asks for the same points again. So the parameters' names, the box and the
samplers' settings must stay as they are.
"""

import threading
from typing import cast

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from bethevqe.variational.arguments import Method
from bethevqe.variational.cost_function import CostFunction, StopRun
from bethevqe.variational.optimisers.optuna_storage import Box, Parameters, Store

_MOST_TRIALS = 10**6  # in one run, whatever its budget; Optuna keeps them all in memory
_NOISY_POPULATION_FACTOR = 3  # a larger population of CMA-ES averages the shot noise
_TRIALS_PER_PARAMETER = 4  # that count as one generation of a sampler that has none
_COLLAPSED = 3e-8  # the spread of a generation whose values differ by rounding alone: about sqrt(1e-15)

# With shots, the result is a mean of trials.
_AVERAGED_PARTS = 5  # CMA-ES: of the last of so many parts of the run, by when it scatters around the minimum
_BASINS_PER_WIDTH = 10  # other samplers: of the best, but for those that lie so far off as to be in another basin


def minimize(
    objective: CostFunction,
    start: np.ndarray,
    half_width: float,
    method: Method,
    *,
    seed: int,
    run: int,
    store: Store | None,
) -> np.ndarray:
    """Search a box around the start, and return the best parameters. CMA-ES starts at its centre, a third as wide.

    Args:
        objective: What is minimised. Its budget ends the search.
        start: The centre of the box.
        half_width: That of the box, in each real parameter.
        method: "cmaes", "tpe" or a user's sampler.
        seed: For the sampler and the shots.
        run: The index under which the store keeps this search's trials.
        store: The stored study, if there is one.
    """
    with_shots = objective.executor.shots is not None
    box = _box_around(start, half_width)
    generation = _generation_size(method, len(box), with_shots)
    study = optuna.create_study(sampler=_sampler(method, seed, generation))
    # A sampler with no more points, such as a grid, stops the study, which Optuna allows only inside `optimize`.
    exhausted = threading.Event()
    study.stop = exhausted.set  # type: ignore[method-assign]

    stored_trials = store.trials[run] if store else []
    tried: list[np.ndarray] = []
    values: list[float] = []
    try:
        for number in range(_MOST_TRIALS):
            trial = study.ask(box)
            if number < len(stored_trials):
                stored = stored_trials[number]
                parameters = objective.parameters(_vector_of(stored.params, box))
                value = objective.replay(parameters, float(stored.values[0]))
                _tell_stored(study, trial, stored, value)
            else:
                parameters = objective.parameters(_vector_of(trial.params, box))
                # Each trial has its own shots, so that they do not depend on how many trials were replayed.
                value = objective.value(parameters, np.random.default_rng([seed, number]))
                if store:
                    store.add(run, trial.params, box, value)
                study.tell(trial, value)
            tried.append(parameters)
            values.append(value)
            if exhausted.is_set() or (method == "cmaes" and _has_collapsed(tried, generation)):
                break
    except StopRun:  # the budget is spent
        if not tried:
            raise

    if not with_shots:
        return tried[int(np.argmin(values))]
    # The lowest value is then mostly luck.
    if method == "cmaes":
        count = max(generation, len(tried) // _AVERAGED_PARTS)
        return np.mean(tried[-count:], axis=0)
    best = np.array(tried)[np.argsort(values)[:generation]]
    in_same_basin = np.abs(best - best[0]).max(axis=1) < half_width / _BASINS_PER_WIDTH
    return np.mean(best[in_same_basin], axis=0)


def _box_around(start: np.ndarray, half_width: float) -> Box:
    """Return the range of each real parameter: re_0, im_0, re_1, ... for roots, and else angle_0, angle_1, ..."""
    parts = ("re", "im") if np.iscomplexobj(start) else ("angle",)
    names = [f"{part}_{j}" for j in range(len(start)) for part in parts]
    centres = start.view(float)
    return {name: FloatDistribution(x - half_width, x + half_width) for name, x in zip(names, centres, strict=True)}


def _vector_of(parameters: Parameters, box: Box) -> np.ndarray:
    return np.array([parameters[name] for name in box])


def _generation_size(method: Method, parameters: int, with_shots: bool) -> int:
    """Return how many trials make one generation."""
    if method != "cmaes":
        return _TRIALS_PER_PARAMETER * parameters
    population = 4 + int(3 * np.log(parameters))  # the standard choice for CMA-ES
    return population * _NOISY_POPULATION_FACTOR if with_shots else population


def _sampler(method: Method, seed: int, generation: int) -> BaseSampler:
    if method == "cmaes":
        return optuna.samplers.CmaEsSampler(seed=seed, popsize=generation)
    if method == "tpe":
        return optuna.samplers.TPESampler(seed=seed)
    return cast(BaseSampler, method)


def _tell_stored(study: optuna.Study, trial: optuna.Trial, stored: FrozenTrial, value: float) -> None:
    """Answer a trial with the stored one of its number."""
    if stored.params == trial.params:
        study.tell(trial, value)
        return
    # A sampler without a seed, or of another release, asks for other points than it did. It gets the stored trial
    # instead, with that trial's own box: another NumPy may draw another start from the same seed.
    study.tell(trial, state=TrialState.FAIL)
    study.add_trial(optuna.create_trial(params=stored.params, distributions=stored.distributions, value=value))


def _has_collapsed(tried: list[np.ndarray], generation: int) -> bool:
    """Tell whether the last generation of trials all lie at one point."""
    if len(tried) <= generation + 1:
        return False
    return bool(np.abs(np.array(tried[-generation:]) - tried[-1]).max() < _COLLAPSED)
