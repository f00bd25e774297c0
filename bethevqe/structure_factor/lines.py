"""A dynamical structure factor as its spectral lines, and what follows from them."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bethevqe.errors import real_number, whole_number
from bethevqe.io.files import MODELS_FORMAT, csv_text, document
from bethevqe.io.results import Json, Result, Row
from bethevqe.models.base import chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.overlaps.form_factor import MAGNONS_ADDED
from bethevqe.solver.solution import Solution, solution_fields, solution_from_fields
from bethevqe.structure_factor.line_states import LineStates, checked_family
from bethevqe.structure_factor.saturation import is_elastic

_STORED_AS_THEY_ARE = (
    "operator",
    "lower",
    "saturation",
    "first_moment",
    "states",
    "correlation_error",
    "complete",
    "broadening",
)
# The first moment's share, over the saturation, below which the lines get a note. Where they show the whole band it is
# 0.9 or more, as the missing weight lies only somewhat higher than the rest.
_LAGGING = 0.85
_LINES_AT_ONCE = 2000  # that are broadened together, so that their table of Gaussians stays small

# The window of frequencies.
_SHOWN_SHARES = (0.001, 0.998)  # of the inelastic weight, from below. Fainter tails would leave the picture empty
_LEAST_TOP = 1e-3  # so that it has a height even if all lines lie at or below omega = 0
_MARGIN = 3  # widths of a line, beyond the last one

# The default width of a line, as a share of the window. Two spinons of one momentum have levels about 5 / n of the
# band's top apart, and Gaussians of 0.4 of that merge. On a short ring they would blur the band itself, so there the
# width is capped, and the single lines show.
_WIDTH_TIMES_SITES = 2
_WIDEST = 0.03
_LEAST_BROADENING = 1e-9  # the accuracy of a line's omega


class Window(NamedTuple):
    """The frequencies that a picture covers, and the standard deviation of a line in it."""

    low: float
    high: float
    width: float


def check_broadening(broadening: object) -> float:
    """Return the width of a line, or say what is wrong with it."""
    return real_number("the broadening", broadening, _LEAST_BROADENING)


@dataclass(frozen=True, eq=False, repr=False)
class Dynamics(Result):
    """A dynamical structure factor, S(q, omega) = 2 pi sum weight delta(omega - omega_line), as `dynamics` gives it.

    Attributes:
        solution: The solution that the operator acts on.
        operator: "Sz", "S+" or "S-".
        lower: How often S^- was applied to the solution first.
        lines: The rows (m, omega, weight), the `elastic` ones included. m counts the `momenta`.
        saturation: The lines' share of the static sum rule, with the elastic lines left out of both sides.
        first_moment: Their share of the sum rule of omega times the weight, or None where that is not known.
        states: The number of states solved. On a symmetric ring each stands for its mirror image too.
        correlation_error: The missing weight, which bounds the error of each of the `correlations`.
        complete: Whether the saturation is the one asked for, or more.
        broadening: The width of a line in the picture. None stands for one that hides the spacing of the levels.
        method: "scan", "lists" or "diagonalisation"; None if a stored result does not say.
        line_states: For each line, the string configuration of its final state, such as "2: 0; 1: -3..3", or None
            where that is not known. It is None as a whole if a stored result does not say.
        strings: The one family of strings that the picture and `broadened` show, or None for all.
        families: For each line, its family: the lengths of its strings that are not of the sea's length 2s, such as
            "2" or "2+3". If it has no such string, the family is that length.
        shares: For each family, its part of the `saturation`.

    Example:
        >>> import bethevqe as bv
        >>> found = bv.dynamics(bv.XXX(8))
        >>> m, omega, weight = max(found.lines.tolist(), key=lambda line: line[2])
        >>> print(f"m = {m:.0f}, omega = {omega:.3f}")
        m = 4, omega = 1.045
        >>> omegas, values = found.broadened(0.1, points=200)
        >>> values.shape
        (8, 200)
    """

    file_kind = "dynamics"

    solution: Solution
    operator: str
    lower: int
    lines: np.ndarray
    saturation: float
    first_moment: float | None
    states: int
    correlation_error: float
    complete: bool
    broadening: float | None = None
    method: str | None = None
    line_states: LineStates | None = None
    strings: str | None = None

    def __repr__(self) -> str:
        lines = f"{len(self.lines):,} lines, saturation={self.saturation:.6f}"
        return f"Dynamics({self.operator} in {self.solution.sector}, {lines}, complete={self.complete})"

    @property
    def momenta(self) -> np.ndarray:
        """The q of m = 0..n-1: (2 pi m + twist times the magnons added) / n."""
        chain = self.solution.chain
        return (2 * np.pi * np.arange(chain.sites) + MAGNONS_ADDED[self.operator] * chain.twist) / chain.sites

    @property
    def elastic(self) -> np.ndarray:
        """For each line, whether it is elastic: at omega = 0, or a Bragg peak of the Néel phase."""
        _, omegas, weights = self.lines.T
        return np.asarray(is_elastic(self.solution.chain, omegas, weights))

    @property
    def elastic_share(self) -> float:
        """The share of the whole static sum rule that the elastic lines hold."""
        _, _, weights = self.lines.T
        total = weights.sum() + self.solution.chain.sites * self.correlation_error
        return float(weights[self.elastic].sum() / total) if total else 0.0

    @functools.cached_property
    def families(self) -> np.ndarray:
        """The family of strings of each line."""
        states = self.line_states or LineStates([None] * len(self.lines))
        return np.array(states.families(self.solution.chain.levels - 1), dtype=str)

    @property
    def shares(self) -> dict[str, float]:
        """Each family's share of the static sum rule, the largest first. They add up to the `saturation`."""
        inelastic = ~self.elastic
        weights = self.lines[inelastic, 2]
        names, family_of_line = np.unique(self.families[inelastic], return_inverse=True)
        shares = np.bincount(family_of_line, weights) * self.saturation / (weights.sum() or 1)
        return {str(names[index]): float(shares[index]) for index in np.argsort(-shares)}

    def of_strings(self, strings: str | int | None) -> "Dynamics":
        """Return the same result, whose picture and `broadened` show only one family of strings, or with None all."""
        family = None if strings is None else checked_family(strings, self.solution.chain.levels - 1)
        return dataclasses.replace(self, strings=family)

    @property
    def shown_lines(self) -> np.ndarray:
        """The rows of `lines` that the picture shows: the inelastic ones, of the family `strings` if there is one."""
        shown = ~self.elastic
        if self.strings is not None:
            shown &= self.families == self.strings
        return self.lines[shown]

    @property
    def note(self) -> str | None:
        """A warning, if the first moment's share lags far behind the saturation."""
        if self.first_moment is None or self.first_moment >= _LAGGING * self.saturation:
            return None
        return (
            f"the lines hold {self.saturation:.1%} of the static sum rule but only {self.first_moment:.1%} of the "
            "first moment, so a part of the spectrum far from them is missing; raise the saturation to look for it"
        )

    @property
    def static(self) -> np.ndarray:
        """The static structure factor S(q), as far as the lines go."""
        m, _, weights = self.lines.T
        return np.bincount(m.astype(int), weights, minlength=self.solution.chain.sites).astype(float)

    def complex_correlations(self) -> np.ndarray:
        """Return <O^†_0 O_r> = sum_q exp(-iqr) S(q) / n for r = 0..n-1, as far as the lines go."""
        sites = self.solution.chain.sites
        twist_phases = np.exp(-1j * self.momenta[0] * np.arange(sites))
        return np.fft.fft(self.static) / sites * twist_phases

    @property
    def correlations(self) -> np.ndarray:
        """The real part of <O^†_0 O_r> for r = 0..n-1. Each is off by at most `correlation_error`."""
        return self.complex_correlations().real

    def window(self, broadening: float | None = None) -> Window:
        """Return the lowest and the highest frequency that `broadened` covers, and the width of a line.

        They span omega = 0 and all the weight of the `shown_lines`, but for its faint tails.
        """
        _, omegas, weights = self.shown_lines.T
        low = 0.0
        high = 1.0
        if len(omegas):
            order = np.argsort(omegas)
            shares = np.cumsum(weights[order]) / (weights.sum() or 1)
            low, high = omegas[order][np.searchsorted(shares, _SHOWN_SHARES)].tolist()
        low = min(low, 0)
        high = max(high, _LEAST_TOP)

        if broadening is None:
            broadening = self.broadening
        if broadening is None:
            broadening = (high - low) * min(_WIDTH_TIMES_SITES / self.solution.chain.sites, _WIDEST)
        width = check_broadening(broadening)
        if low < 0:
            low -= _MARGIN * width
        return Window(low, high + _MARGIN * width, width)

    def broadened(self, broadening: float | None = None, points: int = 400) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies, and the inelastic S(q, omega) at them as [m, frequency].

        With sigma = `broadening`, S(q, omega) = sqrt(2 pi) / sigma sum W exp(-(omega - omega_line)^2 / (2 sigma^2)).
        A line that is narrower than the step between the frequencies can fall between two: take more `points` then.
        """
        low, high, width = self.window(broadening)
        edges = np.linspace(low, high, whole_number("points", points, 2) + 1)
        frequencies = (edges[:-1] + edges[1:]) / 2
        lines = self.shown_lines
        values = np.zeros((self.solution.chain.sites, len(frequencies)))
        for m, row in enumerate(values):
            at_m = lines[lines[:, 0] == m]
            for first in range(0, len(at_m), _LINES_AT_ONCE):
                _, omegas, weights = at_m[first : first + _LINES_AT_ONCE].T
                row += weights @ np.exp(-0.5 * ((frequencies - omegas[:, None]) / width) ** 2)
        return frequencies, values * np.sqrt(2 * np.pi) / width

    def to_dict(self) -> Json:
        """Return the JSON object that `dynamics` prints."""
        chain = self.solution.chain
        sector = chain.sector(len(self.solution.roots) + self.lower)
        correlations = self.complex_correlations()
        fields = chain_fields(chain, sector) | {"format": MODELS_FORMAT}
        fields |= {name: getattr(self, name) for name in (*_STORED_AS_THEY_ARE, "method", "elastic_share", "note")}
        fields["solution"] = solution_fields(self.solution)
        fields["static"] = self.static.tolist()
        fields["correlations"] = correlations.real.tolist()
        fields["correlations_imag"] = correlations.imag.tolist()
        fields["lines"] = [[int(m), omega, weight] for m, omega, weight in self.lines.tolist()]
        fields["line_states"] = None if self.line_states is None else list(self.line_states)
        fields |= {"shares": self.shares, "strings": self.strings}
        return document(self.file_kind, fields)

    def to_csv(self) -> str:
        """Return a table with one row for each line. It has its heads even if there are no lines."""
        rows = (list(row.values()) for row in self._rows())
        return csv_text(["m", "q", "omega", "weight", "strings", "configuration"], rows, MODELS_FORMAT)

    def _rows(self) -> list[Row]:
        momenta = self.momenta.tolist()
        named = zip(
            self.lines.tolist(), self.families.tolist(), self.line_states or itertools.repeat(None), strict=False
        )
        return [
            {
                "m": int(m),
                "q": momenta[int(m)],
                "omega": omega,
                "weight": weight,
                "strings": family,
                "configuration": state,
            }
            for (m, omega, weight), family, state in named
        ]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Dynamics":
        """Rebuild a stored structure factor."""
        solution = solution_from_fields(chain_of(data), data["solution"])
        lines = np.array(data["lines"], dtype=float).reshape(-1, 3)
        fields = {name: data[name] for name in _STORED_AS_THEY_ARE}
        line_states = None
        if data.get("line_states") is not None:
            line_states = LineStates(None if state is None else str(state) for state in data["line_states"])
            if len(line_states) != len(lines):
                raise ValueError("it has not as many line_states as lines")
        return cls(
            solution,
            lines=lines,
            method=data.get("method"),
            line_states=line_states,
            strings=data.get("strings"),
            **fields,
        )
