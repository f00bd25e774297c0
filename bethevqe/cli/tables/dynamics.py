"""The tables of `dynamics`: the static structure factor, the correlations, and the sum rules."""

import itertools
import math

from bethevqe.cli.printing import Columns, Facts, number_text, print_columns, print_facts, print_heading, print_table
from bethevqe.commands.dynamics import DynamicsCommand
from bethevqe.structure_factor.lines import Dynamics

_MOST_ROWS = 33  # of a table, so that 64 sites show every distance up to half the ring
_MOST_FAMILIES = 8
_LAST_PLACE = 1e-6  # that the tables print
_STATES_OF_METHOD = {
    "scan": "states solved",
    "lists": "states: the solver's complete lists",
    "diagonalisation": "states, by diagonalising H, since the scan does not reach them all",
}


def print_result(command: DynamicsCommand, found: Dynamics) -> None:
    """Print what sums up the lines. The lines themselves are in the CSV and the JSON."""
    print_heading(f"S(q, omega) of {found.operator}", command.header())
    _print_momenta(found)
    print()
    _print_correlations(found)
    print()
    print_facts(_sum_rules(found))


def _print_momenta(found: Dynamics) -> None:
    """Print S(q) at evenly spaced momenta, of which one is q = pi, or the nearest to it."""
    sites = found.solution.chain.sites
    inelastic = found.lines[~found.elastic]
    by_rising_weight = inelastic[inelastic[:, 2].argsort()]
    heaviest_omega = {int(m): omega for m, omega, _ in by_rising_weight.tolist()}  # the last of each m stays

    static = found.static
    step = math.ceil(sites / _MOST_ROWS)
    rows = [
        (m, f"{2 * m / sites:.4f}", f"{static[m]:.6f}", number_text(heaviest_omega.get(m), ".6f") or "-")
        for m in range(sites // 2 % step, sites, step)
    ]
    print_table(("m", "2m/n", "S(q)", "omega of the heaviest inelastic line"), rows)


def _distances(sites: int) -> list[int]:
    """Return the distances to print, up to half the ring. Where some are left out, odd and even ones alternate."""
    farthest = sites // 2
    if farthest < _MOST_ROWS:
        return list(range(farthest + 1))
    near = _MOST_ROWS // 2  # all of these are shown
    step = math.ceil((farthest - near) / (_MOST_ROWS - near - 1))
    odd_step = step + 1 - step % 2
    return [*range(near), *range(near, farthest + 1, odd_step)]


def _print_correlations(found: Dynamics) -> None:
    correlations = found.complex_correlations()
    distances = _distances(len(correlations))
    columns: Columns = {"r": distances}
    columns[" correlation at distance r"] = [f"{value.real: .6f}" for value in correlations[distances]]
    # <Sz Sz> is real. Those of S+ and S- are not where a current flows, as under a twist.
    if found.operator != "Sz" and abs(correlations.imag).max() > _LAST_PLACE:
        columns[" its imaginary part"] = [f"{value.imag: .6f}" for value in correlations[distances]]
    print_columns(columns)


def _sum_rules(found: Dynamics) -> Facts:
    states = _STATES_OF_METHOD.get(found.method or "", "states")
    facts: Facts = {"lines": f"{len(found.lines):,}, from {found.states:,} {states}"}
    saturation = f"{found.saturation:.6f}"
    if found.elastic.any():
        facts["elastic lines"] = f"{found.elastic.sum()}, with {found.elastic_share:.6f} of the static sum rule"
        saturation += " of the rest"
    if not found.complete:
        saturation += ": SHORT of what was asked"
    facts["static sum rule"] = saturation
    shares = itertools.islice(found.shares.items(), _MOST_FAMILIES)
    facts["by the strings' lengths"] = ", ".join(f"{family}: {share:.4f}" for family, share in shares) or None
    facts["first moment"] = number_text(found.first_moment, ".6f")
    facts["error of a correlation"] = f"at most {found.correlation_error:.2g}"
    return facts
