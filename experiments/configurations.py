"""Random configurations on long chains: how many are solved, and which are not."""

import random
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

import bethevqe as bv
from bethevqe.solver.configuration import format_configuration
from bethevqe.solver.xxz.strings import configurations as strings
from experiments.publish import publish

Draw = Callable[[random.Random], tuple[bv.XXX, list[int]]]


def _few_magnons(random: random.Random) -> tuple[bv.XXX, list[int]]:
    chain = bv.XXX(random.choice([60, 101, 400, 1000, 2001]), random.randint(1, 5) / 2)
    return chain, list(random.choice(list(strings.possible_lengths(chain, random.randint(2, 8)))))


def _sea(random: random.Random) -> tuple[bv.XXX, list[int]]:
    two_s = random.randint(1, 5)
    chain = bv.XXX(random.randint(40, 240) // two_s + 10, two_s / 2)
    others = [random.randint(1, two_s + 3) for _ in range(random.randint(0, 3))]
    sea, rest = divmod(int(chain.spin * chain.sites) - random.randint(0, 3) - sum(others), two_s)
    return chain, [two_s] * sea + others + [rest] * bool(rest)


def _riggings(random: random.Random, lengths: list[int], free: dict[int, int], symmetric: bool) -> strings.Riggings:
    drawn = []
    for length, count in Counter(lengths).items():
        own = [random.randint(0, free[length]) for _ in range(count // 2 if symmetric else count)]
        own += [free[length] - rigging for rigging in own] + [free[length] // 2] * (count % 2) if symmetric else []
        drawn += [(length, rigging) for rigging in own]
    return strings.ordered(drawn)


def main() -> None:
    rows, failures = [], []
    for name, draw in (
        ("2 to 8 magnons on 60 to 2001 sites", _few_magnons),
        ("a sea, with up to 4 other strings", _sea),
    ):
        for symmetric in (False, True):
            seeded, times, solved = random.Random(1), [], Counter()
            while len(times) < 100:
                chain, lengths = draw(seeded)
                if min((free := strings.vacancies(chain, lengths)).values()) < 0:
                    continue
                wanted = strings.configuration_of(chain, _riggings(seeded, lengths, free, symmetric))
                began = time.perf_counter()
                try:
                    solved[bv.solve(chain, configuration=wanted).singular] += 1
                except (bv.ConvergenceError, bv.InputError) as error:
                    text, reason = format_configuration(wanted), str(error).rpartition(": ")[2]
                    failures.append(
                        {"sites": chain.sites, "2s": chain.levels - 1, "configuration": text, "reason": reason}
                    )
                times.append(time.perf_counter() - began)
            counts = {"solved, of 100": solved.total(), "singular": solved[True]}
            times = {"median seconds": float(np.median(times)), "most seconds": max(times)}
            rows.append({"strings": name, "numbers": "symmetric" if symmetric else "any", **counts, **times})
    publish("configurations", rows)
    publish("configuration_failures", failures or [dict.fromkeys(("sites", "2s", "configuration", "reason"))])
