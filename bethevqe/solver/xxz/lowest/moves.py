"""The configurations that lie one move from a given one."""

from collections.abc import Iterable, Iterator

from bethevqe.models.base import Chain
from bethevqe.solver.configuration import Vacancies, vacancies
from bethevqe.solver.xxz.strings.configurations import Riggings, lengths_of, ordered


def steps(riggings: Riggings, free: Vacancies, step: int) -> Iterator[Riggings]:
    """Yield the configurations with one rigging changed by `step`. No string passes another of its length."""
    for place, (length, rigging) in enumerate(riggings):
        moved = rigging + step
        if not 0 <= moved <= free[length]:
            continue
        place_ahead = place - 1 if step > 0 else place + 1  # the riggings fall from place to place
        if 0 <= place_ahead < len(riggings):
            length_ahead, rigging_ahead = riggings[place_ahead]
            if length_ahead == length and (moved - rigging_ahead) * step > 0:
                continue
        yield (*riggings[:place], (length, moved), *riggings[place + 1 :])


def boosts(riggings: Riggings, free: Vacancies) -> Iterator[Riggings]:
    """Yield the configurations with all strings of one length moved a step. One by one, that way leads over a hill."""
    for moved_length in free:
        for step in (1, -1):
            boosted = tuple(
                (length, rigging + step if length == moved_length else rigging) for length, rigging in riggings
            )
            if all(0 <= rigging <= free[length] for length, rigging in boosted):
                yield boosted


def fitted(chain: Chain, strings: Iterable[tuple[int, int]]) -> Iterator[Riggings]:
    """Yield the configuration of these (length, rigging), with no rigging past its vacancies; none if they do not fit.

    A string of length 0 is dropped.
    """
    kept = tuple((length, rigging) for length, rigging in strings if length)
    free = vacancies(chain, lengths_of(kept))
    if min(free.values(), default=0) >= 0:
        yield ordered((length, min(max(rigging, 0), free[length])) for length, rigging in kept)


def resized(chain: Chain, riggings: Riggings, step: int) -> Iterator[Riggings]:
    """Yield the configurations with a string longer by `step` = ±1. One of length 1 may also appear, or go.

    The string keeps its distance from the nearer end of its riggings.
    """
    free = vacancies(chain, lengths_of(riggings))
    for length, rigging in dict.fromkeys(riggings):
        others = list(riggings)
        others.remove((length, rigging))
        new_length = length + step
        from_other_end = free[length] - rigging
        if rigging <= from_other_end:
            yield from fitted(chain, [*others, (new_length, rigging)])
        if rigging >= from_other_end:
            new_free = vacancies(chain, [*lengths_of(tuple(others)), new_length])[new_length]
            yield from fitted(chain, [*others, (new_length, new_free - from_other_end)])
    if step > 0:
        for rigging in (0, chain.sites):  # at either end; `fitted` cuts the second down
            yield from fitted(chain, [*riggings, (1, rigging)])


def neighbours(chain: Chain, riggings: Riggings) -> Iterator[Riggings]:
    """Yield the configurations with one string or one sea moved by a step, or with one root more or less."""
    free = vacancies(chain, lengths_of(riggings))
    yield from boosts(riggings, free)
    for step in (1, -1):
        yield from steps(riggings, free, step)
        yield from resized(chain, riggings, step)
