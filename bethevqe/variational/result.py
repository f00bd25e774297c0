"""What a VQE run reached, with all that is needed to repeat and to check it."""

import dataclasses
import functools
import platform
from dataclasses import dataclass
from importlib import metadata
from typing import Any, TypeVar

import mpmath
import numpy as np

from bethevqe.execution.simulators.noise_names import is_known_noise, unknown_noise
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import document, write_json
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.models.xxz import XXX
from bethevqe.solver.decimals import number_text, stored_roots
from bethevqe.solver.solution import Solution

_LIBRARIES = ("bethevqe", "cirq-core", "numpy", "scipy", "numba", "mpmath", "python-flint", "optuna", "cmaes")
_SIGNIFICANT = 3  # error bars, past which an energy is called biased
_BRANCH_CUT = 1e-9  # Re p lies in [0, 2 pi) less this, so that rounding does not turn p = 0 into 2 pi

# Fields in JSON.
_SEARCH_COUNTS = ("expected", "singular", "unreachable", "starts", "evaluations", "seconds", "seed")
_PROVENANCE = ("simulated_by", "optimized_by", "noise_model")  # older files lack them
_COMPLEX_ARRAYS = ("roots", "start_roots", "solver_roots", "path")
_REAL_ARRAYS = ("root_stderr", "history")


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
    """The best of a VQE's runs, as `vqe` returns it.

    `roots` and all estimates are what the optimiser and the simulated circuit reached. The solver enters only
    afterwards, for comparison. A field that does not apply is None, and a quantity that was not measured is NaN.

    Attributes:
        chain: The chain whose Bethe states are the ansatz.
        roots: The roots u at which the best run ended.
        start_roots: The roots from which it started.
        converged: Whether it passed every test, the comparison with the solver included.
        status: "converged", or the first test that failed. `verdict` adds what qualifies it.
        energy: <H> in the circuit's output.
        stderr: Its standard error, which is 0 without shots.
        variance: <H^2> - <H>^2, which vanishes in an eigenstate.
        variance_stderr: Its standard error.
        spin_squared: <S^2> of the total spin.
        spin_squared_stderr: Its standard error.
        kept: The share of the shots that passed post-selection.
        root_stderr: With shots or noise, the expected distance of each root from the optimum. It errs on the large
            side, and does not include the bias from noise.
        bethe_energy: The real part of the chain's energy formula at `roots`. It equals `energy` at a solution.
        solver_roots: The solution aimed at, in the order of `roots`.
        solver_energy: That solution's energy.
        root_error: The largest distance of a root from `solver_roots`.
        refined: The solution that Newton's method finds from `roots`.
        exact_energy: For another Hamiltonian, the energy of the level `exact_level`, by exact diagonalisation.
        energy_error: `energy` less `solver_energy` or `exact_energy`.
        evaluations: The evaluations of the objective, over all runs.
        seconds: The time in the optimiser.
        seed: The seed that repeats the result.
        history: The objective at each point that the best run tried.
        path: The roots along its way, as up to 400 rows.
        runs: Every run, with its `start_roots`, `roots`, `value`, `status` and `evaluations`.
        inputs: The arguments of `vqe` with their defaults filled in, as JSON values.
        versions: The versions of Python and of the libraries.
        precise_roots: `roots` with all digits, where a tight string needs more than doubles hold.
        fidelity: For another Hamiltonian, the state's weight in the level `exact_level`.
        qubits: On a qubit device, the qubits that the circuit uses.
        native_gates: On a qubit device, its two-qubit gates after routing.
        jobs: On a qubit device, the jobs that were sent.
        outside: On a qubit device, the share of the shots along z that fell outside the encoding.
        mitigated_energy: On a qubit device, the energy after error mitigation.
        mitigated_stderr: Its standard error.
        sizes: The lengths of the chains through which a random start was grown.
        exact_level: For another Hamiltonian, the number of states below the level that the run is compared with.
            It is 0, unless the variance led to an excited level.
        simulated_by: What ran the circuits, in words.
        optimized_by: What chose the steps, in words.
        noise_model: What noise acted on which gates, in words.

    Example:
        >>> import bethevqe as bv
        >>> result = bv.vqe(bv.XXX(4), seed=1)
        >>> result.status
        'converged'
        >>> print(f"{result.energy:.4f} {result.bethe_energy:.4f} {result.solver_energy:.4f}")
        -6.0000 -6.0000 -6.0000
        >>> result.save("vqe.json")
        >>> bv.load("vqe.json").seed
        1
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
    kept: float
    root_stderr: np.ndarray | None
    bethe_energy: float | None
    solver_roots: np.ndarray | None
    solver_energy: float | None
    root_error: float | None
    refined: Solution | None
    exact_energy: float | None
    energy_error: float | None
    evaluations: int
    seconds: float
    seed: int
    history: np.ndarray
    path: np.ndarray
    runs: tuple[Run, ...]
    inputs: dict[str, Any]
    versions: dict[str, str]
    precise_roots: tuple[mpmath.mpc, ...] | None = None
    fidelity: float | None = None
    qubits: int | None = None
    native_gates: int | None = None
    jobs: int | None = None
    outside: float | None = None
    mitigated_energy: float | None = None
    mitigated_stderr: float | None = None
    sizes: tuple[int, ...] | None = None
    exact_level: int | None = None
    simulated_by: str | None = None
    optimized_by: str | None = None
    noise_model: str | None = None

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
        """The p_j of `roots`, as in a `Solution`. Those of a nested ansatz belong to its first level.

        exp(i p) = sh(u + is) / sh(u - is), where sh(u) = u for the XXX chain.
        """
        roots = np.array(self.chain.carrying(self.roots), dtype=complex)
        shift = 1j * float(self.chain.root_spin)
        with np.errstate(all="ignore"):  # a singular solution has roots at the poles
            ratios = self.chain.sh(roots + shift) / self.chain.sh(roots - shift)
            real_parts = (np.angle(ratios) + _BRANCH_CUT) % (2 * np.pi) - _BRANCH_CUT
            return real_parts - 1j * np.log(np.abs(ratios))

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
        fields = {**chain_fields(self.chain, self.sector), **_encoded(self)}
        fields["precise_roots"] = self.precise_roots
        if self.precise_roots:  # as text, since a JSON number is read as a double
            fields["precise_roots"] = [[number_text(u.real), number_text(u.imag)] for u in self.precise_roots]
        fields["verdict"] = self.verdict
        fields["momenta"] = jsonable(self.momenta)
        if "content" in self.sector.fields():
            fields["root_levels"] = list(self.root_levels)
        return document("vqe", fields)

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back."""
        write_json(path, self.to_dict())


@dataclass(frozen=True, eq=False, repr=False)
class SearchResult:
    """The distinct solutions that random starts reached, as `vqe_all` returns them.

    Attributes:
        sector: The sector (n, k, s) that was searched.
        found: For each solution, the first run that reached it; by energy. `complete` says whether these are all.
        expected: The number of solutions that the sector holds.
        singular: How many of those are singular, from the solver once the search is over; None for a long list.
        starts: The runs that were made.
        evaluations: The evaluations of the variance, over all runs.
        seconds: The time in the optimiser.
        seed: The seed that repeats the search.
        chain: The chain; by default the XXX ring.
        unreachable: How many solutions the ansatz is known not to reach; by default the singular ones.
        simulated_by: What ran the circuits, in words.
        optimized_by: What chose the steps, in words.
        noise_model: What noise acted on which gates, in words; None without noise.

    Example:
        >>> import bethevqe as bv
        >>> search = bv.vqe_all(bv.XXX(3), magnons=1, seed=1)
        >>> len(search.found), search.expected, search.complete
        (2, 2, True)
    """

    sector: Sector
    found: tuple[VQEResult, ...]
    expected: int
    singular: int | None
    starts: int
    evaluations: int
    seconds: float
    seed: int
    chain: Chain = None  # type: ignore[assignment]
    unreachable: int | None = None
    simulated_by: str | None = None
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
        fields = chain_fields(self.chain, self.sector)
        for name in (*_SEARCH_COUNTS, *_PROVENANCE):
            fields[name] = getattr(self, name)
        fields["found"] = len(self.found)
        fields["complete"] = self.complete
        fields["solutions"] = [result.to_dict() for result in self.found]
        return document("search", fields)

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back."""
        write_json(path, self.to_dict())


_Record = TypeVar("_Record", Run, VQEResult)


def jsonable(value: Any) -> Any:
    """Return arrays as lists, complex numbers as [re, im], and NaN or infinity as None."""
    if isinstance(value, np.ndarray):
        parts = np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
        return np.where(np.isfinite(parts), parts, None).tolist()  # type: ignore[call-overload]
    if isinstance(value, Solution):
        return value.to_dict()
    if isinstance(value, tuple):
        return [_encoded(each) if isinstance(each, Run) else each for each in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value


def _encoded(record: Run | VQEResult) -> dict[str, Any]:
    """Return a record's fields as JSON values, but for the two that `to_dict` writes in a form of their own."""
    names = [field.name for field in dataclasses.fields(record) if field.name not in ("chain", "precise_roots")]
    return {name: jsonable(getattr(record, name)) for name in names}


def _decoded_value(field: dataclasses.Field, value: Any, magnons: int) -> Any:
    """Undo `jsonable` for one field."""
    if value is None:
        return np.nan if field.type is float else None
    if field.name in _COMPLEX_ARRAYS:
        shape = (len(value), magnons) if field.name == "path" else (magnons,)
        pairs = np.array(value, dtype=float).reshape(-1, 2)
        return pairs.view(complex).reshape(shape)
    if field.name in _REAL_ARRAYS:
        return np.array(value, dtype=float)
    return value


def _decoded(kind: type[_Record], data: dict[str, Any], magnons: int, **ready: Any) -> _Record:
    """Rebuild a record from its JSON object, and from the fields that are `ready`."""
    values = dict(ready)
    for field in dataclasses.fields(kind):
        newer_than_file = field.default is None and field.name not in data
        if field.name not in ready and not newer_than_file:
            values[field.name] = _decoded_value(field, data[field.name], magnons)
    return kind(**values)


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
    chain = chain_of(data)
    magnons = data["magnons"]
    if data["kind"] == "search":
        found: Any = tuple(result_from_dict(each) for each in data["solutions"])
        data = {"unreachable": None, **dict.fromkeys(_PROVENANCE), **data}  # older files lack these
        sector = chain.sector(magnons)
        fields = {name: data[name] for name in (*_SEARCH_COUNTS, *_PROVENANCE)}
        return SearchResult(sector, found, chain=chain, **fields)

    if "noise_model" not in data:
        data = data | {"noise_model": _noise_of_inputs(data["inputs"])}
    runs = tuple(_decoded(Run, run, magnons) for run in data["runs"])
    # Each of these three stays None if the file has none.
    refined = data["refined"] and Solution.from_dict(data["refined"])
    precise = data.get("precise_roots") and stored_roots(data["precise_roots"])
    sizes = data.get("sizes") and tuple(data["sizes"])
    return _decoded(
        VQEResult, data, magnons, chain=chain, runs=runs, refined=refined, precise_roots=precise, sizes=sizes
    )
