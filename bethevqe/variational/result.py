"""What a VQE run reached, with all that is needed to repeat and to check it."""

import dataclasses
import functools
import platform
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import mpmath
import numpy as np

from bethevqe.execution.simulators.noise_names import is_known_noise, unknown_noise
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import document, write_json
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.models.xxz import XXX
from bethevqe.solver.solution import Solution, number_text
from bethevqe.solver.storage import solutions_from_dict, stored_roots

_LIBRARIES = ("bethevqe", "cirq-core", "numpy", "scipy", "numba", "mpmath", "python-flint", "optuna", "cmaes")
_SIGNIFICANT = 3  # error bars, past which an energy is called biased


@functools.cache
def library_versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that results depend on."""
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in _LIBRARIES}}


@dataclass(frozen=True, eq=False)
class Run:
    """One start of the optimiser. `status` is "converged", or says why not."""

    start_roots: np.ndarray
    roots: np.ndarray
    value: float  # of the objective, from fresh shots if there are any
    status: str
    evaluations: int


@dataclass(frozen=True, eq=False, repr=False)
class VQEResult:
    """The best of a VQE's runs.

    `roots` and all estimates are what the optimiser and the simulated circuit reached. The solver
    enters only afterwards: `solver_roots` is the solution aimed at, in the order of `roots`, and
    `refined` the solution that Newton's method finds from `roots`. A field that does not apply is None.
    """

    chain: Chain
    roots: np.ndarray
    start_roots: np.ndarray
    converged: bool
    status: str
    energy: float
    stderr: float
    variance: float
    variance_stderr: float
    spin_squared: float
    spin_squared_stderr: float
    kept: float  # share of the shots that passed post-selection
    root_stderr: np.ndarray | None  # with shots or noise: the expected distance of each root from the optimum
    bethe_energy: float | None  # the real part of the chain's energy formula at `roots`
    solver_roots: np.ndarray | None
    solver_energy: float | None
    root_error: float | None  # the largest distance from `solver_roots`
    refined: Solution | None
    exact_energy: float | None  # for another Hamiltonian: the level `exact_level`, by exact diagonalisation
    energy_error: float | None  # `energy` less `solver_energy` or `exact_energy`
    evaluations: int  # of the objective, over all runs
    seconds: float  # in the optimiser
    seed: int
    history: np.ndarray  # the objective at each point that the best run tried
    path: np.ndarray  # the roots along its way, as up to 400 rows
    runs: tuple[Run, ...]
    inputs: dict[str, Any]
    versions: dict[str, str]
    precise_roots: tuple[mpmath.mpc, ...] | None = None  # `roots` with all digits, where a tight string needs more
    fidelity: float | None = None  # for another Hamiltonian: the state's weight in that exact level
    qubits: int | None = None  # this and the rest are for a qubit device, as in an Estimate
    native_gates: int | None = None
    jobs: int | None = None
    outside: float | None = None
    mitigated_energy: float | None = None
    mitigated_stderr: float | None = None
    sizes: tuple[int, ...] | None = None  # the chains through which a blind start was grown
    exact_level: int | None = None  # the states below it: 0, unless the variance led to an excited level
    simulated_by: str | None = None  # what ran the circuits, in words
    optimized_by: str | None = None  # what chose the steps, in words
    noise_model: str | None = None  # as in an Estimate

    @property
    def sector(self) -> Sector:
        """The sector (n, k, s) of the ansatz."""
        return self.chain.sector(len(self.roots))

    @property
    def root_levels(self) -> tuple[int, ...]:
        """Each root's level in a nested Bethe ansatz; else all are 1."""
        return self.chain.root_levels(len(self.roots))

    @property
    def momenta(self) -> np.ndarray:
        """The p_j of `roots`, as in a `Solution`. Those of a nested ansatz belong to its first level."""
        roots, shift = np.array(self.chain.carrying(self.roots), dtype=complex), 1j * float(self.chain.root_spin)
        with np.errstate(all="ignore"):
            ratios = self.chain.sh(roots + shift) / self.chain.sh(roots - shift)
            return (np.angle(ratios) + 1e-9) % (2 * np.pi) - 1e-9 - 1j * np.log(np.abs(ratios))

    @property
    def title(self) -> str:
        """The Hamiltonian in words."""
        return self.chain.title + (", with another bond" if self.inputs["bond"] else "")

    @property
    def verdict(self) -> str:
        """`status`, and what qualifies it: that no solution is known to compare with, or the bias from noise."""
        if not self.converged:
            return self.status
        if self.energy_error is None:
            return self.status if self.inputs["bond"] else "an eigenstate, not known to be the lowest"
        if self.mitigated_energy is not None and self.mitigated_stderr:
            error = self.mitigated_energy - self.energy + self.energy_error
            bar = self.mitigated_stderr
            biased = abs(error) >= _SIGNIFICANT * bar and self.noise_model is not None
            what = "but even the mitigated energy is biased: it" if biased else "and the mitigated energy"
        else:
            error = self.energy_error
            bar = self.stderr
            significant = abs(error) >= _SIGNIFICANT * bar
            if is_known_noise(self.noise_model):
                what = "but the energy is biased by the noise: it" if significant else "and the energy"
            elif self.noise_model is not None and significant:
                what = "but the energy"  # whether noise is the cause cannot be told
            else:
                return self.status
        bars = f" ({abs(error) / bar:.1f} error bars)" if bar > 0 else ""
        return f"the roots converged, {what} is off by {error:+.3g}{bars}"

    def __repr__(self) -> str:
        error = "" if self.root_error is None else f", root_error={self.root_error:.1e}"
        return f"VQEResult({self.sector}, energy={self.energy:.12g}{error}, status={self.verdict!r})"

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `vqe` prints."""
        precise = self.precise_roots and [[number_text(u.real), number_text(u.imag)] for u in self.precise_roots]
        more: dict[str, Any] = {"precise_roots": precise, "verdict": self.verdict, "momenta": jsonable(self.momenta)}
        more |= {"root_levels": list(self.root_levels)} if "content" in self.sector.fields() else {}
        return document("vqe", {**chain_fields(self.chain, self.sector), **_encoded(self), **more})

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back."""
        write_json(path, self.to_dict())


@dataclass(frozen=True, eq=False, repr=False)
class SearchResult:
    """The distinct solutions that blind starts reached, by energy. There are `expected` in all."""

    sector: Sector
    found: tuple[VQEResult, ...]
    expected: int
    singular: (
        int | None
    )  # how many of those are singular, from the solver once the search is over; None for a long list
    starts: int
    evaluations: int
    seconds: float
    seed: int
    chain: Chain = None  # type: ignore[assignment]  # by default the XXX ring
    unreachable: int | None = None  # how many the ansatz cannot reach; by default the singular ones
    simulated_by: str | None = None  # this and the rest are as in a VQEResult
    optimized_by: str | None = None
    noise_model: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "chain", self.chain or XXX(self.sector.sites, self.sector.spin))
        if self.unreachable is None:
            object.__setattr__(self, "unreachable", self.singular or 0)

    @property
    def complete(self) -> bool:
        """Whether every solution within reach is known to have been found."""
        return len(self.found) + (self.unreachable or 0) == self.expected

    def __repr__(self) -> str:
        return f"SearchResult({self.sector}, {len(self.found)} of {self.expected} solutions from {self.starts} starts)"

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `vqe --all` prints."""
        counts = {name: getattr(self, name) for name in (*_SEARCH_COUNTS, *_PROVENANCE)}
        found = {"found": len(self.found), "complete": self.complete, "solutions": [r.to_dict() for r in self.found]}
        return document("search", {**chain_fields(self.chain, self.sector), **counts, **found})

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back."""
        write_json(path, self.to_dict())


_SEARCH_COUNTS = ("expected", "singular", "unreachable", "starts", "evaluations", "seconds", "seed")
_PROVENANCE = ("simulated_by", "optimized_by", "noise_model")  # older files lack them
_COMPLEX = ("roots", "start_roots", "solver_roots", "path")
_REAL = ("root_stderr", "history")


def jsonable(value: Any) -> Any:
    """Return arrays as lists, complex numbers as [re, im], and NaN or infinity as None."""
    if isinstance(value, np.ndarray):
        parts = np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
        return np.where(np.isfinite(parts), parts, None).tolist()  # type: ignore[call-overload]
    if isinstance(value, Solution):
        return value.to_dict()
    if isinstance(value, tuple):
        return [_encoded(each) if isinstance(each, Run) else each for each in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _encoded(record: Any) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(record) if field.name not in ("chain", "precise_roots")]
    return {name: jsonable(getattr(record, name)) for name in names}


def _decoded(kind: Any, data: dict[str, Any], magnons: int, **given: Any) -> Any:
    for field in dataclasses.fields(kind):
        if field.name in given or (field.default is None and field.name not in data):  # newer than the file
            continue
        value = data[field.name]
        if value is None:
            value = np.nan if field.type is float else None
        elif field.name in _COMPLEX:
            shape = (len(value), magnons) if field.name == "path" else (magnons,)
            value = np.array(value, dtype=float).reshape(-1, 2).view(complex).reshape(shape)
        elif field.name in _REAL:
            value = np.array(value, dtype=float)
        given[field.name] = value
    return kind(**given)


def _noise_of_inputs(inputs: dict[str, Any]) -> str | None:
    """Name the noise of a result that was stored without that name, as far as its inputs tell."""
    device = str(inputs.get("device"))
    if inputs["noise"] or inputs["readout"]:
        return f"that of the inputs: noise {inputs['noise']}, readout {inputs['readout']}"
    if device.startswith(("google:", "ibm:")):
        return f"that of {device}"
    if inputs["backend"] not in ("sector", "cirq"):
        return unknown_noise(inputs["backend"])
    return None if device in ("None", "qubits", "qsim") else unknown_noise(device)


def result_from_dict(data: dict[str, Any]) -> VQEResult | SearchResult:
    """Rebuild a stored result or search, as it was written."""
    chain, magnons = chain_of(data), data["magnons"]
    if data["kind"] == "search":
        found: Any = tuple(map(result_from_dict, data["solutions"]))
        data = {"unreachable": None, **dict.fromkeys(_PROVENANCE), **data}
        return SearchResult(
            chain.sector(magnons),
            found,
            chain=chain,
            **{name: data[name] for name in (*_SEARCH_COUNTS, *_PROVENANCE)},
        )
    if "noise_model" not in data:
        data = data | {"noise_model": _noise_of_inputs(data["inputs"])}
    runs = tuple(_decoded(Run, run, magnons) for run in data["runs"])
    refined = data["refined"] and solutions_from_dict(data["refined"])
    precise = data.get("precise_roots") and stored_roots(data["precise_roots"])
    sizes = data.get("sizes") and tuple(data["sizes"])
    return _decoded(
        VQEResult, data, magnons, chain=chain, runs=runs, refined=refined, precise_roots=precise, sizes=sizes
    )
