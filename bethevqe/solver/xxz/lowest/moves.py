"""The configurations that lie one move from a given one."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.solver.xxz.strings.configurations import Riggings, lengths_of, ordered, vacancies


def steps(riggings: Riggings, free: dict[int, int], step: int) -> Iterator[Riggings]:
    """Yield the configurations with one rigging changed by `step`. `free` holds the vacancies of each length."""
    for place, (length, rigging) in enumerate(riggings):
        beside = riggings[place - np.sign(step)] if 0 <= place - np.sign(step) < len(riggings) else (0, 0)
        passes = beside[0] == length and (rigging + step - beside[1]) * step > 0
        if 0 <= rigging + step <= free[length] and not passes:
            yield (*riggings[:place], (length, rigging + step), *riggings[place + 1 :])


def boosts(riggings: Riggings, free: dict[int, int]) -> Iterator[Riggings]:
    """Yield the configurations with all strings of one length moved a step. One by one, that way leads over a hill."""
    for moved, step in itertools.product(free, (1, -1)):
        result = tuple((length, rigging + step * (length == moved)) for length, rigging in riggings)
        if all(0 <= rigging <= free[length] for length, rigging in result):
            yield result


def fitted(chain: Chain, strings: Iterable[tuple[int, int]]) -> Iterator[Riggings]:
    """Yield the configuration of these strings, with no rigging past its vacancies; none if they do not fit."""
    strings = [(length, rigging) for length, rigging in strings if length]
    free = vacancies(chain, (length for length, _ in strings))
    if min(free.values(), default=0) >= 0:
        yield ordered((length, min(max(rigging, 0), free[length])) for length, rigging in strings)


def resized(chain: Chain, riggings: Riggings, step: int) -> Iterator[Riggings]:
    """Yield the configurations with a string longer by `step` = ±1. One of length 1 may also appear, or go.

    The string keeps its distance from the nearer end of its riggings.
    """
    free = vacancies(chain, lengths_of(riggings))
    for length, rigging in dict.fromkeys(riggings):
        others = list(riggings)
        others.remove((length, rigging))
        new_length = length + step
        new_free = vacancies(chain, [*lengths_of(tuple(others)), new_length])[new_length]
        if 2 * rigging <= free[length]:
            yield from fitted(chain, [*others, (new_length, rigging)])
        if 2 * rigging >= free[length]:
            yield from fitted(chain, [*others, (new_length, new_free - (free[length] - rigging))])
    if step > 0:
        for rigging in (0, chain.sites):
            yield from fitted(chain, [*riggings, (1, rigging)])


def neighbours(chain: Chain, riggings: Riggings) -> Iterator[Riggings]:
    """Yield the configurations with one string or one sea moved by a step, or with one root more or less."""
    free = vacancies(chain, lengths_of(riggings))
    yield from boosts(riggings, free)
    for step in (1, -1):
        yield from steps(riggings, free, step)
        yield from resized(chain, riggings, step)
