"""What is measured in a state: magnetisation, two-point functions, the structure factor and entanglement."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import entr

from bethevqe.hilbert.contents import ContentSector, sector_in
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.io.files import NEWEST_FORMAT, XXZ_FORMAT, csv_text, document
from bethevqe.io.results import Result, Row
from bethevqe.models.base import Chain
from bethevqe.models.registry import chain_of
from bethevqe.observables import correlations
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import stage
from bethevqe.states.bethe import lowered_sector, require_state_room
from bethevqe.states.elements import expectation
from bethevqe.states.mps.bethe_product import is_long, matrix_product, require_product
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State

_BYTES_PER_PAIR = 400  # of sites, with the tables' text
_COLUMNS = ("quantity", "i", "j", "re", "im")


@dataclass(frozen=True, eq=False, repr=False)
class Observables(Result):
    """What `observe` measures in a state. The arrays run over the sites, counted from 0.

    A quantity that cannot be had is None, and `missing` says why.

    Attributes:
        sector: The sector of the state.
        chain: Its chain, or None for a state that was given by itself.
        energy: The energy of the state, or of its roots.
        residual: The state's |(H - E) psi|. Where no state was built, the residual of its Bethe equations.
        sz: The magnetisation <Sz_i>.
        szsz: The n x n table <Sz_i Sz_j>.
        spsm: The n x n table <S+_i S-_j>, which is complex.
        spectra: Entry l - 1 holds the eigenvalues of the density matrix of the first l sites, from the largest.
        expectations: The value of each operator that was asked for, under its text.
        errors: Where the state is too large to build, `errors["szsz"][r]` and `errors["spsm"][r]` bound the error of
            these tables at the distance r. Otherwise it is empty.
        missing: For each quantity that is None, the reason.
        densities: For SU(N), in place of the spins' tables: [i, a] is the probability of the digit a on site i.
        permutations: For SU(N), the n x n table <P_ij>.
        structure_factor: S(q) = sum_jl exp(iq(j - l)) <Sz_j Sz_l> / n, at q = 2 pi m / n for m = 0..n-1.
        entropy: The von Neumann entropy of the first 1, 2, ..., n - 1 sites, with the natural logarithm.

    Example:
        In a singlet, one spin 1/2 has the entropy ln 2.

        >>> import bethevqe as bv
        >>> found = bv.observe(bv.solve(bv.XXX(4)))
        >>> found.szsz[0].round(6).tolist()
        [0.25, -0.166667, 0.083333, -0.166667]
        >>> print(f"{found.entropy[0]:.6f}")
        0.693147
    """

    file_kind = "observables"

    sector: Sector
    chain: Chain | None  # None for a state that was given by itself
    energy: float | None
    residual: float | None
    sz: Any
    szsz: Any  # <Sz_i Sz_j>
    spsm: Any  # <S+_i S-_j>, which is complex
    spectra: Any  # [l - 1]: the eigenvalues of the first l sites' density matrix, from the largest
    expectations: Mapping[str, Any]
    errors: Mapping[str, np.ndarray] = field(default_factory=dict)
    missing: Mapping[str, str] = field(default_factory=dict)
    densities: Any = None  # for SU(N), in place of the spins' tables: [i, a] is the chance of the digit a
    permutations: Any = None  # <P_ij>

    @property
    def structure_factor(self) -> Any:
        """S(q) = sum_jl exp(iq(j - l)) <Sz_j Sz_l> / n, at q = 2 pi m / n for m = 0..n-1."""
        if self.szsz is None:
            return None
        return np.fft.fft([np.roll(row, -j) for j, row in enumerate(self.szsz)], axis=1).real.mean(axis=0)

    @property
    def entropy(self) -> Any:
        """The von Neumann entropy of the first 1, 2, ..., n - 1 sites, with the natural logarithm."""
        return self.spectra and np.array([max(0.0, entr(spectrum).sum()) for spectrum in self.spectra])

    def __repr__(self) -> str:
        more = f"largest entropy {self.entropy.max():.6g}" if self.spectra else "from the roots"
        return f"Observables({self.sector}, {more})"

    @property
    def _format(self) -> int:
        return NEWEST_FORMAT if self.missing else max(XXZ_FORMAT, self.chain.file_format if self.chain else 0)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `observe` prints."""
        header = {
            "format": self._format,
            **self.sector.fields(),
            **({"model": self.chain.model, **self.chain.couplings()} if self.chain else {}),
        }
        arrays = {name: getattr(self, name) for name in ("sz", "szsz", "spsm", "structure_factor", "entropy")}
        arrays |= {} if self.densities is None else {"densities": self.densities, "permutations": self.permutations}
        arrays["spsm_imag"] = None if self.spsm is None else self.spsm.imag
        more = {
            **{name: None if array is None else array.real.tolist() for name, array in arrays.items()},
            "entanglement_spectra": self.spectra and [spectrum.tolist() for spectrum in self.spectra],
            "expectations": {text: None if x is None else [x.real, x.imag] for text, x in self.expectations.items()},
            "errors": {name: array.tolist() for name, array in self.errors.items()},
            "missing": dict(self.missing),
        }
        return document(self.file_kind, header | {"energy": self.energy, "residual": self.residual} | more)

    def _records(self) -> Iterator[tuple[Any, ...]]:
        vectors = {name: getattr(self, name) for name in ("sz", "structure_factor", "entropy")}
        for name, vector in (vectors | {f"{name}_error": each for name, each in self.errors.items()}).items():
            yield from () if vector is None else ((name, i, "", x, 0.0) for i, x in enumerate(vector.tolist()))
        tables = {name: getattr(self, name) for name in ("szsz", "spsm", "densities", "permutations")}
        for name, rows in (tables | {"entanglement_spectra": self.spectra}).items():
            for i, row in enumerate(() if rows is None else rows):
                yield from ((name, i, j, x.real, x.imag) for j, x in enumerate(row.tolist()))
        yield from ((text, "", "", x.real, x.imag) for text, x in self.expectations.items() if x is not None)

    def to_csv(self) -> str:
        """Return a table with one row for each number, under its indices in the arrays."""
        return csv_text(_COLUMNS, self._records(), self._format)

    def _rows(self) -> list[Row]:
        rows = (dict(zip(_COLUMNS, record, strict=True)) for record in self._records())
        return [{column: None if cell == "" else cell for column, cell in row.items()} for row in rows]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Observables":
        """Rebuild stored observables."""
        return cls(
            sector_in(data),
            chain_of(data) if "delta" in data else None,
            data["energy"],
            data["residual"],
            data["sz"] and np.array(data["sz"], dtype=float),
            data["szsz"] and np.array(data["szsz"], dtype=float),
            data["spsm"] and np.array(data["spsm"]) + 1j * np.array(data["spsm_imag"]),
            data["entanglement_spectra"]
            and tuple(np.array(each, dtype=float) for each in data["entanglement_spectra"]),
            {text: pair and complex(*pair) for text, pair in data["expectations"].items()},
            {name: np.array(errors, dtype=float) for name, errors in data.get("errors", {}).items()},
            data.get("missing", {}),
            *(np.array(data[name], dtype=float) for name in ("densities", "permutations") if name in data),
        )


def require_tables(sector: Sector, entries: int | None) -> None:
    """`entries` are those of an environment of the matrix product; None stands for amplitudes."""
    each = _BYTES_PER_PAIR * sector.sites + 64 * (entries or 0)
    require_memory(each * sector.sites, f"the two-point functions of {sector.sites:,} sites")
    if entries is None:
        require_room(sector, 100, "observing the state", correlations.dense_bytes(sector.enclosing))


def require_observable(chain: Chain, sector: Sector, lower: int) -> Sector:
    """Refuse the observables of a Bethe state if they do not fit, and return its sector after lowering."""
    final = lowered_sector(chain, sector, lower)
    if is_long(chain, sector, lower):
        require_product(sector, lower)
        require_tables(final, math.comb(2 * sector.magnons, sector.magnons) * (lower + 1))
    else:
        require_tables(final, None)
        require_state_room(chain, sector, lower)
    return final


@stage("observables")
def observables_of(
    state: State | MatrixProduct, chain: Chain | None, texts: Sequence[str], *, uniform: bool
) -> Observables:
    """Measure a state, and the operators in `texts`. A `uniform` one is an eigenstate of the translation."""
    product = matrix_product(state)
    spectra = tuple(np.sort(np.concatenate(list(weights.values())))[::-1] for weights in product.weights[:-1])
    common = state.sector, chain, state.energy, state.residual
    values = {text: expectation(product, text) for text in texts}
    if isinstance(state.sector, ContentSector) and isinstance(state, State):
        missing = dict.fromkeys(("sz", "szsz", "spsm"), "an SU(N) chain has densities and permutations in their place")
        return Observables(*common, None, None, None, spectra, values, {}, missing, *correlations.of_content(state))
    tables = correlations.of_amplitudes(state) if isinstance(state, State) else correlations.of_product(state, uniform)
    return Observables(*common, *tables, spectra, values)
