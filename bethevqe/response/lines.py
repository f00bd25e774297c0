"""A dynamical structure factor as its spectral lines, and what follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.errors import real_number, whole_number
from bethevqe.io.files import NEWEST_FORMAT, csv_text, document, save_json_or_csv
from bethevqe.io.text import PathLike
from bethevqe.models.base import chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.response.overlaps import OPERATORS
from bethevqe.solver.solution import Solution
from bethevqe.solver.storage import solution_fields, solution_from_fields

_STORED = ("operator", "lower", "saturation", "first_moment", "states", "correlation_error", "complete", "broadening")


@dataclass(frozen=True, eq=False, repr=False)
class Dynamics:
    """S(q, omega) = 2 pi sum weight delta(omega - omega_line), in the state of `solution` lowered so often.

    `lines` has the rows (m, omega, weight), the elastic one included; m counts the `momenta`. `saturation` is their
    share of the static sum rule, with the elastic line left out of both sides. It is `complete` if that is as asked.
    """

    solution: Solution
    operator: str
    lower: int
    lines: np.ndarray
    saturation: float
    first_moment: float | None  # their share of that sum rule, where it is known
    states: int  # those solved; on a symmetric ring each stands for its mirror image too
    correlation_error: float  # the missing weight, which bounds the error of each of the `correlations`
    complete: bool
    broadening: float | None = None  # of the picture; by default one that hides the spacing of the levels

    def __repr__(self) -> str:
        lines = f"{len(self.lines):,} lines, saturation={self.saturation:.6f}"
        return f"Dynamics({self.operator} in {self.solution.sector}, {lines}, complete={self.complete})"

    @property
    def momenta(self) -> np.ndarray:
        """The q of m = 0..n-1: (2 pi m + twist times the magnons added) / n."""
        chain = self.solution.chain
        return (2 * np.pi * np.arange(chain.sites) + OPERATORS[self.operator] * chain.twist) / chain.sites

    @property
    def static(self) -> np.ndarray:
        """The static structure factor S(q), as far as the lines go."""
        return np.bincount(self.lines[:, 0].astype(int), self.lines[:, 2], self.solution.chain.sites).astype(float)

    def complex_correlations(self) -> np.ndarray:
        """Return <O^†_0 O_r> for r = 0..n-1, as far as the lines go."""
        sites = np.arange(self.solution.chain.sites)
        return np.fft.fft(self.static) / len(sites) * np.exp(-1j * self.momenta[0] * sites)

    @property
    def correlations(self) -> np.ndarray:
        """The real part of <O^†_0 O_r> for r = 0..n-1. Each is off by at most `correlation_error`."""
        return self.complex_correlations().real

    def broadened(self, broadening: float | None = None, points: int = 400) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies, and S(q, omega) as [m, frequency] with Gaussians of this standard deviation."""
        from scipy.ndimage import gaussian_filter1d

        n, (m, omegas, weights) = self.solution.chain.sites, self.lines[self.lines[:, 1:2].any(axis=1)].T
        order = np.argsort(omegas)
        shares = np.cumsum(weights[order]) / (weights.sum() or 1)
        low, high = omegas[order][np.searchsorted(shares, (0.001, 0.998))] if len(order) else (0, 1)
        low, high = min(low, 0), max(high, 1e-3)
        given = self.broadening if broadening is None else broadening
        width = (high - low) * min(1.1 / n, 0.02) if given is None else real_number("the broadening", given, 1e-9)
        edges = np.linspace(low - 3 * width * (low < 0), high + 3 * width, whole_number("points", points, 2) + 1)
        binned = np.histogram2d(m, omegas, (np.arange(n + 1) - 0.5, edges), weights=weights)[0]
        step = edges[1] - edges[0]
        return edges[1:] - step / 2, gaussian_filter1d(binned, width / step, mode="constant") * (2 * np.pi / step)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `dynamics` prints."""
        chain = self.solution.chain
        header = chain_fields(chain, chain.sector(len(self.solution.roots) + self.lower)) | {"format": NEWEST_FORMAT}
        arrays = {"static": self.static.tolist(), "correlations": self.correlations.tolist()}
        lines = [[int(m), omega, weight] for m, omega, weight in self.lines.tolist()]
        fields = {name: getattr(self, name) for name in _STORED} | {"solution": solution_fields(self.solution)}
        return document("dynamics", header | fields | arrays | {"lines": lines})

    def to_csv(self) -> str:
        """Return a table with one row for each line."""
        momenta = self.momenta.tolist()
        rows = ((int(m), momenta[int(m)], omega, weight) for m, omega, weight in self.lines.tolist())
        return csv_text(["m", "q", "omega", "weight"], rows, NEWEST_FORMAT)

    def save(self, path: PathLike) -> None:
        """Write .json, which `load` reads back, or .csv."""
        save_json_or_csv(self, path)


def dynamics_from_dict(data: Mapping[str, Any]) -> Dynamics:
    """Rebuild a stored structure factor."""
    solution, lines = solution_from_fields(chain_of(data), data["solution"]), np.array(data["lines"], dtype=float)
    return Dynamics(solution, lines=lines.reshape(-1, 3), **{name: data[name] for name in _STORED})
