"""What a VQE reached, with all that is needed to repeat and to check it."""

import functools
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import TYPE_CHECKING, Any, Self

import mpmath
import numpy as np

from bethevqe.errors import NotSupported
from bethevqe.execution.simulators.noise_names import unknown_noise
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import CIRCUITS_FORMAT, document
from bethevqe.io.results import Json, Result, Row
from bethevqe.models.base import Chain, chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.solver.decimals import number_text, stored_roots
from bethevqe.solver.solution import Solution
from bethevqe.variational.arguments import BETHE, BRICKWALL
from bethevqe.variational.json_fields import decoded, encoded, jsonable
from bethevqe.variational.verdict import verdict_of

if TYPE_CHECKING:
    import cirq

# These are None for another ansatz than the Bethe state.
ROOT_FIELDS = ("roots", "start_roots", "root_stderr", "bethe_energy", "solver_roots", "root_error", "refined", "path")

_LIBRARIES = ("bethevqe", "cirq-core", "numpy", "scipy", "numba", "mpmath", "python-flint", "optuna", "cmaes")
_BRANCH_CUT = 1e-9  # Re p lies in [0, 2 pi) less this, so that rounding does not turn p = 0 into 2 pi

_COLUMNS = (
    *("energy", "stderr", "variance", "mitigated_energy", "mitigated_stderr"),
    *("bethe_energy", "solver_energy", "exact_energy", "energy_error", "root_error", "fidelity"),
    *("converged", "verdict", "evaluations", "seconds", "seed"),
    *("roots", "root_stderr"),
    *("ansatz", "parameters", "cnots", "total_shots", "noise_model", "fidelity_bound", "noiseless_energy", "angles"),
)


@functools.cache
def library_versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that results depend on."""
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in _LIBRARIES}}


@dataclass(frozen=True, eq=False)
class Run:
    """One start of the optimiser. `status` is "converged", or says why not. Another ansatz has no roots."""

    start_roots: np.ndarray | None
    roots: np.ndarray | None
    value: float  # of the objective, from fresh shots if there are any
    status: str
    evaluations: int


@dataclass(frozen=True, eq=False, repr=False)
class VQEResult(Result):
    """The best of a VQE's runs, as `vqe` returns it.

    `roots` or `angles`, and all estimates, are what the optimiser and the simulated circuit reached. The solver enters
    only afterwards, for comparison. A field that does not apply is None, and a quantity that was not measured is NaN.
    For another ansatz than "bethe", the fields of the roots are None. A result's table has one row, with the energies,
    the errors, the verdict, the cost and the parameters.

    Attributes:
        chain: The chain.
        roots: The roots u at which the best run ended.
        start_roots: The roots from which it started.
        converged: Whether it passed every test. For the roots, the comparison with the solver is one of them.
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
        solver_energy: That solution's energy. For another ansatz it is the lowest that the circuit's sector has.
        root_error: The largest distance of a root from `solver_roots`.
        refined: The solution that Newton's method finds from `roots`.
        exact_energy: For another Hamiltonian, the energy of the level `exact_level`, by exact diagonalisation.
        energy_error: `energy` less `solver_energy` or `exact_energy`.
        evaluations: The evaluations of the objective, over all runs.
        seconds: The time in the optimiser.
        seed: The seed that repeats the result.
        history: The objective at each step of the best run.
        path: The roots along its way, as up to 400 rows.
        runs: Every run, with its `start_roots`, `roots`, `value`, `status` and `evaluations`.
        inputs: The arguments of `vqe` with their defaults filled in, as JSON values.
        versions: The versions of Python and of the libraries.
        precise_roots: `roots` with all digits, where a tight string needs more than doubles hold.
        fidelity: For another Hamiltonian or another ansatz, the weight of the circuit's noiseless output in the level
            that it is compared with.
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
        ansatz: "bethe", "brickwall", or for a user's circuit "cirq" or "qiskit".
        parameters: The number of real parameters. Each root has two.
        cnots: The CNOTs of the circuit on qubits, before any routing.
        total_shots: All shots of all runs, with those of the verdict and of any mitigation. It is 0 without shots.
        fidelity_bound: The least weight in the sector's lowest level that `energy` and the exact gap allow.
        angles: For another ansatz, the angles at which the best run ended.
        start_angles: The angles from which it started.
        angle_names: For a user's circuit, the name of the symbol or parameter that each angle is for.
        noiseless_energy: For another ansatz with shots or noise, <H> at `angles` without them. It comes from a
            classical simulation after the runs.
        conserves_sz: Whether the circuit keeps to `sector`. If not, it is compared with the lowest level of all.
        magnons: The k of `sector`.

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

    file_kind = "vqe"

    chain: Chain
    roots: np.ndarray | None
    start_roots: np.ndarray | None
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
    path: np.ndarray | None
    runs: tuple[Run, ...]
    inputs: Json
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
    ansatz: str = BETHE
    parameters: int | None = None
    cnots: int | None = None
    total_shots: int | None = None
    fidelity_bound: float | None = None
    angles: np.ndarray | None = None
    start_angles: np.ndarray | None = None
    angle_names: tuple[str, ...] | None = None
    noiseless_energy: float | None = None
    conserves_sz: bool = True
    magnons: int | None = None

    @property
    def sector(self) -> Sector:
        """The sector (n, k, s) of the ansatz, or for a circuit that has none that of the lowest level."""
        if self.chain.has_content:
            return self.chain.sector()
        return self.chain.sector(self.magnons if self.roots is None else len(self.roots))

    @property
    def integrable(self) -> bool:
        """Whether the Hamiltonian is the chain's own, with no other bond and no added terms."""
        return not (self.inputs["bond"] or self.inputs.get("add"))

    @property
    def root_levels(self) -> tuple[int, ...] | None:
        """Each root's level in a nested Bethe ansatz; else all are 1."""
        if self.roots is None:
            return None
        return self.chain.root_levels(len(self.roots))

    @property
    def momenta(self) -> np.ndarray | None:
        """The p_j of `roots`, as in a `Solution`. Those of a nested ansatz belong to its first level.

        exp(i p) = sh(u + is) / sh(u - is), where sh(u) = u for the XXX chain.
        """
        if self.roots is None:
            return None
        roots = np.array(self.chain.carrying(self.roots), dtype=complex)
        shift = 1j * float(self.chain.root_spin)
        with np.errstate(all="ignore"):  # a singular solution has roots at the poles
            ratios = self.chain.sh(roots + shift) / self.chain.sh(roots - shift)
            real_parts = (np.angle(ratios) + _BRANCH_CUT) % (2 * np.pi) - _BRANCH_CUT
            return real_parts - 1j * np.log(np.abs(ratios))

    @property
    def title(self) -> str:
        """The Hamiltonian in words."""
        parts = [self.chain.title]
        if self.inputs["bond"]:
            parts.append("with another bond")
        if self.inputs.get("add"):
            parts.append(f"plus {self.inputs['add']}")
        return ", ".join(parts)

    @property
    def verdict(self) -> str:
        """`status`, and what qualifies it: that no solution is known to compare with, or the bias from noise."""
        return verdict_of(self)

    def circuit(self) -> "cirq.Circuit":
        """Return the brick wall at `angles`, as a circuit on the chain's qudits.

        Raises:
            InputError: If the ansatz is another. `gray_circuit(result)` gives the circuit of the roots.
        """
        if self.ansatz != BRICKWALL or self.angles is None:
            way = "bv.gray_circuit(result)" if self.ansatz == BETHE else "your own, with `angles` for its `angle_names`"
            raise NotSupported(f"a result rebuilds only a brick wall; the circuit of this one is {way}")
        from bethevqe.circuits.two_site.circuit import two_site_circuit
        from bethevqe.models.hamiltonian import bonds_of
        from bethevqe.variational.circuit_ansatz.brick_wall import BrickWall

        bond = self.inputs["bond"] and np.array(self.inputs["bond"]) @ [1, 1j]
        bonds = bonds_of(self.chain, bond, self.inputs["add"])
        wall = BrickWall(self.sector, bonds, self.inputs["layers"], self.inputs["wall"])
        return two_site_circuit(wall.preparation(self.angles))

    def __repr__(self) -> str:
        error = "" if self.root_error is None else f", root_error={self.root_error:.1e}"
        if self.roots is None and self.energy_error is not None:
            error = f", ansatz={self.ansatz!r}, energy_error={self.energy_error:.1e}"
        return f"VQEResult({self.sector}, energy={self.energy:.12g}{error}, status={self.verdict!r})"

    def to_dict(self) -> Json:
        """Return the JSON object that `vqe` prints."""
        fields = chain_fields(self.chain, self.sector) | encoded(self, without=("chain", "precise_roots", "magnons"))
        fields["precise_roots"] = self.precise_roots
        if self.precise_roots:  # as text, since a JSON number is read as a double
            fields["precise_roots"] = [[number_text(u.real), number_text(u.imag)] for u in self.precise_roots]
        fields["verdict"] = self.verdict
        fields["momenta"] = jsonable(self.momenta)
        if self.chain.has_content:
            fields["root_levels"] = jsonable(self.root_levels)
        if self.ansatz != BETHE or self.inputs.get("add"):  # an older reader would take it for a plain VQE of roots
            fields["format"] = CIRCUITS_FORMAT
        return document(self.file_kind, fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Rebuild a stored result, as it was written."""
        chain = chain_of(data)
        magnons = data["magnons"]
        if "noise_model" not in data:
            data = {**data, "noise_model": _noise_of_inputs(data["inputs"])}
        # An older file has none of these. It is of the roots, which only a damaged file would lack.
        data = {"ansatz": BETHE, "parameters": 2 * magnons, "conserves_sz": True, **data}
        missing = [name for name in ("roots", "start_roots", "path") if data[name] is None]
        if data["ansatz"] == BETHE and missing:
            raise ValueError(f"its field `{missing[0]}` is null")
        return decoded(
            cls,
            data,
            magnons,
            chain=chain,
            runs=tuple(decoded(Run, run, magnons) for run in data["runs"]),
            # Each of these two stays None if the file has none.
            refined=data["refined"] and Solution.from_dict(data["refined"]),
            precise_roots=data.get("precise_roots") and stored_roots(data["precise_roots"]),
        )

    def _rows(self) -> list[Row]:
        return [{column: getattr(self, column) for column in _COLUMNS}]


def _noise_of_inputs(inputs: Json) -> str | None:
    """Name the noise of a result that was stored without that name, as far as its inputs tell."""
    device = str(inputs.get("device"))
    if inputs["noise"] or inputs["readout"]:
        return f"that of the inputs: noise {inputs['noise']}, readout {inputs['readout']}"
    if device.startswith(("google:", "ibm:")):
        return f"that of {device}"
    if inputs["backend"] not in ("sector", "cirq"):
        return unknown_noise(inputs["backend"])
    return None if device in ("None", "qubits", "qsim") else unknown_noise(device)
