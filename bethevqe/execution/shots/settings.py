"""Arrange the terms of <H>, of the variance of H and of the total spin into measurement settings.

A setting rotates disjoint groups of a few sites to the eigenbasis of a local operator, and then
reads all digits. The rotations conserve the digit sum, so each shot also shows the total S^z.

    <H>   = sum_b <h_b>
    Var H = sum_b Var h_b + 2 sum_{b<c} Cov(h_b, h_c)
    <S^2> = n s (s + 1) + 2 sum_{i<j} <S_i . S_j>

One setting measures the covariance of two disjoint terms h_b. Terms that share a site do not commute, and take
2 Cov(h_b, h_c) = Var(h_b + h_c) - Var h_b - Var h_c.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from bethevqe.execution.executor import SPIN, VARIANCE
from bethevqe.execution.shots.terms import LocalOperators, Term


@dataclass(eq=False)
class Setting:
    """One measurement circuit, and what its shots add to each estimate.

    Attributes:
        terms: What it measures. They lie on disjoint sites.
        energy: The weight of each term's mean in <H>.
        spin: The weight of each term's mean in <S^2>.
        variance: The weight of each pair's covariance in Var H.
        occupied: The sites of all terms.
    """

    terms: list[Term] = field(default_factory=list)
    energy: Counter[Term] = field(default_factory=Counter)
    spin: Counter[Term] = field(default_factory=Counter)
    variance: Counter[tuple[Term, Term]] = field(default_factory=Counter)
    occupied: set[int] = field(default_factory=set)

    def admits(self, terms: Iterable[Term]) -> bool:
        """Tell whether each of some terms is measured here already, or lies on free sites."""
        return all(self.occupied.isdisjoint(term.sites) or term in self.terms for term in terms)

    def add(self, terms: Iterable[Term]) -> None:
        """Measure these terms too."""
        for term in terms:
            if term not in self.terms:
                self.terms.append(term)
                self.occupied.update(term.sites)


def _place(settings: list[Setting], *terms: Term) -> Setting:
    """Add terms to the first setting that admits them all, or to a new one, and return that setting."""
    for setting in settings:
        if setting.admits(terms):
            break
    else:
        setting = Setting()
        settings.append(setting)
    setting.add(terms)
    return setting


def _overlapping_terms(operators: LocalOperators) -> list[tuple[Term, Term]]:
    """Return each two terms that share a site. Neighbouring bonds come first, in their order round the chain."""
    bonds = operators.bonds
    pairs = list(itertools.pairwise(bonds))
    if operators.periodic and operators.sites > 2:
        pairs.append((bonds[-1], bonds[0]))
    for place in range(len(bonds), len(operators.terms)):
        term = operators.terms[place]
        pairs += [(term, earlier) for earlier in operators.terms[:place] if set(term.sites) & set(earlier.sites)]
    return pairs


def _variance_settings(operators: LocalOperators, setting_of: dict[Term, Setting]) -> list[Setting]:
    """Give the energy's settings their part of Var H, and return further settings for the rest.

    `setting_of` has for each term the setting that measures its energy.
    """
    further: list[Setting] = []
    for term in operators.terms:
        setting_of[term].variance[term, term] += 1

    for first, second in itertools.combinations(operators.terms, 2):
        if setting_of[first] is setting_of[second]:
            setting_of[first].variance[first, second] += 2
        elif set(first.sites).isdisjoint(second.sites):
            _place(further, first, second).variance[first, second] += 2

    for first, second in _overlapping_terms(operators):
        both = operators.sum_of(first, second)
        _place(further, both).variance[both, both] += 1
        setting_of[first].variance[first, first] -= 1
        setting_of[second].variance[second, second] -= 1
    return further


def _round_robin(sites: int) -> Iterator[list[tuple[int, int]]]:
    """Yield rounds of disjoint pairs in which every two sites meet once, as the players of a tournament do.

    An odd number of sites stand on a circle. In each round one of them sits out, and the others meet their mirror
    images about it. If n is even, the last site stands apart and meets the one that sits out.
    """
    is_even = sites % 2 == 0
    circle = sites - 1 if is_even else sites
    for centre in range(circle):
        distances = range(1, circle // 2 + 1)
        pairs = [((centre + distance) % circle, (centre - distance) % circle) for distance in distances]
        if is_even:
            pairs.append((centre, sites - 1))
        yield pairs


def _spin_settings(operators: LocalOperators) -> list[Setting]:
    settings = []
    for pairs in _round_robin(operators.sites):
        terms = [operators.exchange(pair) for pair in pairs]
        setting = Setting(spin=Counter(dict.fromkeys(terms, 2)))
        setting.add(terms)
        settings.append(setting)
    return settings


def arrange(operators: LocalOperators, wanted: frozenset[str]) -> list[Setting]:
    """Return the settings that measure the energy, and after them those of the other `wanted` quantities."""
    settings: list[Setting] = []
    setting_of = {term: _place(settings, term) for term in operators.terms}
    for term, setting in setting_of.items():
        setting.energy[term] += 1
    if VARIANCE in wanted:
        settings += _variance_settings(operators, setting_of)
    if SPIN in wanted:
        settings += _spin_settings(operators)
    return settings
