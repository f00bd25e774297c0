"""The result of `observe`, with its files and tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import entr

from bethevqe.hilbert.contents import sector_in
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import MODELS_FORMAT, XXZ_FORMAT, csv_text, document
from bethevqe.io.results import Json, Result, Row
from bethevqe.models.base import Chain
from bethevqe.models.registry import chain_of


class _Number(NamedTuple):
    """A row of the table: one number, under its indices in the arrays."""

    quantity: str
    i: int | None
    j: int | None
    re: float
    im: float


def _real_list(array: np.ndarray | None) -> list | None:
    return None if array is None else array.real.tolist()


def _real_array(numbers: list | None) -> np.ndarray | None:
    return None if numbers is None else np.array(numbers, dtype=float)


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
            these tables at the distance r. The DMRG's state also has bounds for "entropy", and on an open chain for
            "sz". For an exact state it is empty.
        missing: For each quantity that is None, the reason.
        densities: For SU(N), in place of the spins' tables: [i, a] is the probability of the digit a on site i.
        permutations: For SU(N), the n x n table <P_ij>.
        fidelity_error: That of a truncated state, as in `MatrixProduct`, and else 0.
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
    chain: Chain | None
    energy: float | None
    residual: float | None
    sz: np.ndarray | None
    szsz: np.ndarray | None
    spsm: np.ndarray | None
    spectra: tuple[np.ndarray, ...] | None
    expectations: Mapping[str, complex | None]
    errors: Mapping[str, np.ndarray] = field(default_factory=dict)
    missing: Mapping[str, str] = field(default_factory=dict)
    densities: np.ndarray | None = None
    permutations: np.ndarray | None = None
    fidelity_error: float = 0.0

    @property
    def structure_factor(self) -> np.ndarray | None:
        """S(q) = sum_jl exp(iq(j - l)) <Sz_j Sz_l> / n, at q = 2 pi m / n for m = 0..n-1."""
        if self.szsz is None:
            return None
        by_distance = [np.roll(row, -j) for j, row in enumerate(self.szsz)]
        return np.fft.fft(by_distance, axis=1).real.mean(axis=0)

    @property
    def entropy(self) -> np.ndarray | None:
        """The von Neumann entropy of the first 1, 2, ..., n - 1 sites, with the natural logarithm."""
        if self.spectra is None:
            return None
        return np.array([max(0.0, entr(spectrum).sum()) for spectrum in self.spectra])

    def __repr__(self) -> str:
        entropy = self.entropy
        if entropy is None:
            return f"Observables({self.sector}, from the roots)"
        return f"Observables({self.sector}, largest entropy {entropy.max():.6g})"

    @property
    def _format(self) -> int:
        """The oldest format whose readers understand the file. The older ones expect every quantity."""
        if self.missing:
            return MODELS_FORMAT
        if self.chain is None:
            return XXZ_FORMAT
        return max(XXZ_FORMAT, self.chain.file_format)

    def to_dict(self) -> Json:
        """Return the JSON object that `observe` prints."""
        fields: Json = {"format": self._format, **self.sector.fields()}
        if self.chain is not None:
            fields |= {"model": self.chain.model, **self.chain.couplings()}
        fields |= {"energy": self.energy, "residual": self.residual, "fidelity_error": self.fidelity_error}

        names = ["sz", "szsz", "spsm", "structure_factor", "entropy"]
        if self.densities is not None:
            names += ["densities", "permutations"]
        fields |= {name: _real_list(getattr(self, name)) for name in names}
        fields["spsm_imag"] = None if self.spsm is None else self.spsm.imag.tolist()
        fields["entanglement_spectra"] = None if self.spectra is None else [each.tolist() for each in self.spectra]
        fields["expectations"] = {
            text: None if value is None else [value.real, value.imag] for text, value in self.expectations.items()
        }
        fields["errors"] = {name: bounds.tolist() for name, bounds in self.errors.items()}
        fields["missing"] = dict(self.missing)
        return document(self.file_kind, fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Observables":
        """Rebuild stored observables."""
        spsm = None
        if data["spsm"] is not None:
            spsm = np.array(data["spsm"]) + 1j * np.array(data["spsm_imag"])
        spectra = None
        if data["entanglement_spectra"] is not None:
            spectra = tuple(np.array(each, dtype=float) for each in data["entanglement_spectra"])
        has_chain = "model" in data or "delta" in data
        return cls(
            sector=sector_in(data),
            chain=chain_of(data) if has_chain else None,
            energy=data["energy"],
            residual=data["residual"],
            sz=_real_array(data["sz"]),
            szsz=_real_array(data["szsz"]),
            spsm=spsm,
            spectra=spectra,
            expectations={text: complex(*pair) if pair else None for text, pair in data["expectations"].items()},
            errors={name: np.array(bounds, dtype=float) for name, bounds in data.get("errors", {}).items()},
            missing=data.get("missing", {}),
            densities=_real_array(data.get("densities")),
            permutations=_real_array(data.get("permutations")),
            fidelity_error=data.get("fidelity_error", 0.0),
        )

    def _numbers(self) -> Iterator[_Number]:
        vectors = {"sz": self.sz, "structure_factor": self.structure_factor, "entropy": self.entropy}
        vectors |= {f"{name}_error": bounds for name, bounds in self.errors.items()}
        for name, vector in vectors.items():
            if vector is not None:
                yield from (_Number(name, i, None, x, 0.0) for i, x in enumerate(vector.tolist()))

        tables = {name: getattr(self, name) for name in ("szsz", "spsm", "densities", "permutations")}
        tables["entanglement_spectra"] = self.spectra
        for name, table in tables.items():
            if table is None:
                continue
            for i, row in enumerate(table):
                yield from (_Number(name, i, j, x.real, x.imag) for j, x in enumerate(row.tolist()))

        for text, value in self.expectations.items():
            if value is not None:
                yield _Number(text, None, None, value.real, value.imag)

    def to_csv(self) -> str:
        """Return a table with one row for each number, under its indices in the arrays."""
        return csv_text(_Number._fields, self._numbers(), self._format)

    def _rows(self) -> list[Row]:
        return [number._asdict() for number in self._numbers()]
