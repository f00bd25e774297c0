"""The kernels on one content, against sorted lists of all its ditstrings."""

import itertools

import numpy as np
import pytest

from bethevqe.hilbert.transpositions import exchanged, next_arrangement

CONTENTS = [(1, 1), (3, 0), (0, 2, 2), (2, 2, 1), (1, 2, 1, 1)]


def strings_of(content):
    return sorted(set(itertools.permutations(np.repeat(range(len(content)), content).tolist())))


@pytest.mark.parametrize("content", CONTENTS, ids=str)
def test_exchanging_two_neighbours(content):
    strings = strings_of(content)
    for site in range(sum(content) - 1):
        wanted = [strings.index((*m[:site], m[site + 1], m[site], *m[site + 2 :])) for m in strings]
        assert exchanged(np.array(content), len(strings), site).tolist() == wanted


@pytest.mark.parametrize("content", CONTENTS, ids=str)
def test_the_next_arrangement_leaves_the_other_sites_alone(content):
    strings = strings_of(content)
    free = 2 * np.arange(sum(content))
    digits = np.full(2 * sum(content), 7, dtype=np.int8)
    digits[free] = strings[0]
    for wanted in [*strings[1:], strings[-1]]:
        next_arrangement(digits, free)
        assert tuple(digits[free]) == wanted
    assert (digits[free + 1] == 7).all()
