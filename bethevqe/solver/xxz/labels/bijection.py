"""Labels of solutions: the number of roots that each site brings as it joins the chain.

The Kerov-Kirillov-Reshetikhin bijection turns a label into a string configuration and back. A site grows
from the size 0 to 2s one unit at a time, and each of the roots that it brings lengthens one string.
"""

import dataclasses
import functools

from bethevqe.errors import InputError
from bethevqe.io.ditstrings import format_ditstring, parse_ditstring
from bethevqe.models.base import Chain
from bethevqe.solver.xxz.strings.configurations import Riggings, ordered

Label = tuple[int, ...]


def format_label(label: Label, site_dimension: int) -> str:
    """Write r0101. The letter keeps a spreadsheet from dropping the leading zero."""
    return "r" + format_ditstring(label, site_dimension)


def parse_label(chain: Chain, text: str) -> Label:
    """Read a label, with or without its letter, and check it against the chain."""
    try:
        label = parse_ditstring(str(text).strip().lower().removeprefix("r").replace(",", "_"))
    except InputError:
        raise InputError(f"{text!r} is not a label such as r0101, with one digit for each site") from None
    if len(label) != chain.sites:
        raise InputError(f"the label {text} has {len(label)} digits, but the chain has {chain.sites} sites")
    two_s = chain.levels - 1
    two_j = 0
    for site, digit in enumerate(label):
        if digit > min(two_s, two_j):
            raise InputError(
                f"in the label {text}, site {site + 1} can bring at most {min(two_s, two_j)} roots, not {digit}: "
                "the limit is 2s, or twice the total spin of the sites before it"
            )
        two_j += two_s - 2 * digit
    return label


@dataclasses.dataclass
class _Strings:
    """Rigged strings on `whole` sites of size 2s and one that has grown to `size`."""

    two_s: int
    riggings: dict[int, list[int]]  # for each length, in rising order
    whole: int = 0
    size: int = 0

    def vacancies(self, length: int) -> int:
        """Return P_l = sum_sites min(l, size) - 2 sum_strings min(l, length), the largest rigging of a length l."""
        taken = sum(len(riggings) * min(length, other) for other, riggings in self.riggings.items())
        return self.whole * min(length, self.two_s) + min(length, self.size) - 2 * taken

    def full(self, shortest: int) -> list[int]:
        """Return the lengths, from `shortest` on, of the strings whose rigging is as large as it can be."""
        return [
            length for length, own in self.riggings.items() if length >= shortest and own[-1] == self.vacancies(length)
        ]

    def change(self, length: int, step: int) -> None:
        """Change the length of a full string, and the site's size, by `step`. The string is full again afterwards."""
        if length:
            self.riggings[length].pop()
            if not self.riggings[length]:
                del self.riggings[length]
        self.size += step
        if length + step:
            own = self.riggings.setdefault(length + step, [])
            own.append(0)
            own[-1] = self.vacancies(length + step)


def riggings_of(chain: Chain, label: Label) -> Riggings:
    """Return a label's string configuration."""
    strings = _Strings(chain.levels - 1, {})
    for site, arrivals in enumerate(label):
        strings.whole = site
        strings.size = 0
        for _ in range(arrivals):
            longest_full = max(strings.full(strings.size), default=0)  # a length of 0 starts a new string
            strings.change(longest_full, 1)
    return ordered((length, rigging) for length, own in strings.riggings.items() for rigging in own)


@functools.lru_cache(maxsize=4096)  # a list sorts its names by label before it solves them
def label_of(chain: Chain, riggings: Riggings) -> Label:
    """Return a string configuration's label."""
    two_s = chain.levels - 1
    if chain.sites % 2 == 0 and riggings == ((two_s, 0),) * (chain.sites // 2):
        return (0, two_s) * len(riggings)  # the ground state's, which on a long chain would take longer than its roots
    strings = _Strings(two_s, {})
    label = [0] * chain.sites
    for length, rigging in reversed(riggings):
        strings.riggings.setdefault(length, []).append(rigging)
    for site in reversed(range(chain.sites)):
        strings.whole = site
        strings.size = strings.two_s
        while strings.size and strings.riggings:
            full = strings.full(strings.size)
            if full:
                strings.change(min(full), -1)
                label[site] += 1
            else:
                strings.size -= 1
    return tuple(label)
