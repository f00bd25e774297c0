"""What is measured in a state: magnetisation, two-point functions, the structure factor and entanglement."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import entr

from bethevqe.chain.sector import Sector, require_room, sector_fields
from bethevqe.errors import instance_of
from bethevqe.io.files import NEWEST_FORMAT, check_target, csv_text, document, write_json, write_text
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain
from bethevqe.models.xxz import chain_of
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import stage
from bethevqe.states import correlations
from bethevqe.states.bethe import lowered_sector, read_request, require_state_room
from bethevqe.states.bethe_product import either_form, is_long, matrix_product, require_product, suited_form
from bethevqe.states.elements import expectation
from bethevqe.states.local import operator_products
from bethevqe.states.matrix_product import MatrixProduct
from bethevqe.states.state import State

_BYTES_PER_PAIR = 400  # of sites, with the tables' text


@dataclass(frozen=True, eq=False, repr=False)
class Observables:
    """Arrays over the sites, counted from 0. `energy` and `residual` are those of the state."""

    sector: Sector
    chain: Chain | None  # None for a state that was given by itself
    energy: float | None
    residual: float | None
    sz: np.ndarray
    szsz: np.ndarray  # <Sz_i Sz_j>
    spsm: np.ndarray  # <S+_i S-_j>, which is complex
    spectra: tuple[np.ndarray, ...]  # [l - 1]: the eigenvalues of the first l sites' density matrix, from the largest
    expectations: Mapping[str, complex]

    @property
    def structure_factor(self) -> np.ndarray:
        """S(q) = sum_jl exp(iq(j - l)) <Sz_j Sz_l> / n, at q = 2 pi m / n for m = 0..n-1."""
        n = self.sector.sites
        return np.fft.fft([np.roll(row, -j) for j, row in enumerate(self.szsz)], axis=1).real.sum(axis=0) / n

    @property
    def entropy(self) -> np.ndarray:
        """The von Neumann entropy of the first 1, 2, ..., n - 1 sites, with the natural logarithm."""
        return np.array([max(0.0, entr(spectrum).sum()) for spectrum in self.spectra])

    def __repr__(self) -> str:
        return f"Observables({self.sector}, largest entropy {self.entropy.max():.6g})"

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `observe` prints."""
        header = {
            "format": NEWEST_FORMAT,
            **sector_fields(self.sector),
            **(self.chain.couplings() if self.chain else {}),
        }
        arrays = {
            name: getattr(self, name).real.tolist() for name in ("sz", "szsz", "spsm", "structure_factor", "entropy")
        }
        more = {
            "spsm_imag": self.spsm.imag.tolist(),
            "entanglement_spectra": [spectrum.tolist() for spectrum in self.spectra],
            "expectations": {text: [value.real, value.imag] for text, value in self.expectations.items()},
        }
        return document("observables", header | {"energy": self.energy, "residual": self.residual} | arrays | more)

    def _records(self) -> Iterator[tuple[Any, ...]]:
        for name in ("sz", "structure_factor", "entropy"):
            yield from ((name, i, "", value, 0.0) for i, value in enumerate(getattr(self, name).tolist()))
        for name, rows in (("szsz", self.szsz), ("spsm", self.spsm), ("entanglement_spectra", self.spectra)):
            yield from ((name, i, j, x.real, x.imag) for i, row in enumerate(rows) for j, x in enumerate(row.tolist()))
        yield from ((text, "", "", value.real, value.imag) for text, value in self.expectations.items())

    def to_csv(self) -> str:
        """Return a table with one row for each number, under its indices in the arrays."""
        return csv_text(["quantity", "i", "j", "re", "im"], self._records(), NEWEST_FORMAT)

    def save(self, path: PathLike) -> None:
        """Write .json, which `load` reads back, or .csv."""
        check_target(path, (".json", ".csv"))
        if Path(path).suffix.lower() == ".csv":
            write_text(path, self.to_csv())
        else:
            write_json(path, self.to_dict())


def observables_from_dict(data: Mapping[str, Any]) -> Observables:
    """Rebuild stored observables."""
    return Observables(
        Sector(data["sites"], data["magnons"], data["spin"]),
        chain_of(data) if "delta" in data else None,
        data["energy"],
        data["residual"],
        np.array(data["sz"], dtype=float),
        np.array(data["szsz"], dtype=float),
        np.array(data["spsm"]) + 1j * np.array(data["spsm_imag"]),
        tuple(np.array(spectrum, dtype=float) for spectrum in data["entanglement_spectra"]),
        {text: complex(*pair) for text, pair in data["expectations"].items()},
    )


def _require_tables(sector: Sector, entries: int | None) -> None:
    """`entries` are those of an environment of the matrix product; None stands for amplitudes."""
    each = _BYTES_PER_PAIR * sector.sites + 64 * (entries or 0)
    require_memory(each * sector.sites, f"the two-point functions of {sector.sites:,} sites")
    if entries is None:
        require_room(sector, 100, "observing the state", correlations.dense_bytes(sector))


def require_observable(chain: Chain, sector: Sector, lower: int) -> Sector:
    """Refuse the observables of a Bethe state if they do not fit, and return its sector after lowering."""
    final = lowered_sector(chain, sector, lower)
    if long := is_long(sector, lower):
        require_product(sector, lower)
    else:
        require_state_room(chain, sector, lower)
    _require_tables(final, math.comb(2 * sector.magnons, sector.magnons) * (lower + 1) if long else None)
    return final


def observe(
    source: Any, roots: Any = None, *, lower: int = 0, convention: str | None = None, expect: str | Sequence[str] = ()
) -> Observables:
    """Return the observables of a state, a matrix product, or what `bethe_state` gives for these arguments.

    `expect` holds further operators, as the texts that `expectation` takes.
    """
    texts: list[Any] = list(expect) if isinstance(expect, list | tuple) else [expect]
    request = None
    if isinstance(source, State | MatrixProduct):
        sector = either_form(source, roots, lower=lower, convention=convention).sector
        _require_tables(sector, None if isinstance(source, State) else max(source.bond_dimensions) ** 2 // 2)
    else:
        request = read_request(source, roots, lower, convention)
        sector = require_observable(request.chain, request.sector, request.lower)
    for text in texts:
        operator_products(instance_of("an operator to expect", text, str, "a text such as 'Sz[0] Sz[1]'"), None, sector)
    state = source if request is None else suited_form(request)
    with stage("observables"):
        if isinstance(state, State):
            tables = correlations.of_amplitudes(state)
        else:
            tables = correlations.of_product(state, bool(request and request.solution and not request.chain.has_ends))
        product = matrix_product(state)
        spectra = tuple(np.sort(np.concatenate(list(weights.values())))[::-1] for weights in product.weights[:-1])
        values = {text: expectation(product, text) for text in texts}
    return Observables(
        sector, request.chain if request else None, state.energy, state.residual, *tables, spectra, values
    )
