"""What every back end does: run preparations, and return the quantities wanted with their error bars."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from bethevqe.circuits.program import Program
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.operators import diagonal_spin_squared
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.console import plus_minus
from bethevqe.runtime.progress import task
from bethevqe.runtime.randomness import Seed, seed_or_fresh

ENERGY, VARIANCE, SPIN = "energy", "variance", "spin"  # SPIN is <S^- S^+>, which is 0 in a state of highest weight
EVERYTHING = frozenset({ENERGY, VARIANCE, SPIN})
Values = dict[str, tuple[float, float]]  # each quantity with its standard error
Preparation = Any  # a Program or a Cirq circuit. Cirq is imported only where a circuit is met


@dataclass(frozen=True, repr=False)
class Estimate:
    """What `estimate` measured in a circuit's output.

    A quantity that was not measured is NaN. The standard errors are those of the shot noise, and 0 without shots.

    Attributes:
        energy: <H>.
        stderr: Its standard error.
        variance: <H^2> - <H>^2, which is 0 in an eigenstate.
        variance_stderr: Its standard error.
        spin_squared: <S^2> of the total spin, which is J (J + 1) in a multiplet of spin J.
        spin_squared_stderr: Its standard error.
        kept: The share of the shots that passed post-selection.
        shots: The number of shots for each setting, or None for exact values.
        settings: The number of measurement settings.
        qubits: On a device, the number of its qubits that the circuit takes.
        native_gates: On a device, the number of two-qubit gates after routing.
        jobs: On a device, the number of jobs that were sent.
        outside: On a device, the share of the shots along z in which some site's qubits stood for no digit.
        mitigated_energy: With `mitigate`, the energy after error mitigation.
        mitigated_stderr: Its standard error.
        noise_model: In words, what noise acted on which gates. None without noise.
        seed: The number that repeats the shots, if there are any.

    Example:
        A Dicke state of four spins 1/2 has the total spin 2.

        >>> import bethevqe as bv
        >>> found = bv.estimate(bv.XXX(4), bv.dicke_state(4))
        >>> print(f"{found.spin_squared:.6f}", found.shots)
        6.000000 None
    """

    energy: float
    stderr: float
    variance: float
    variance_stderr: float
    spin_squared: float
    spin_squared_stderr: float
    kept: float = 1.0
    shots: int | None = None  # for each setting
    settings: int = 0
    qubits: int | None = None  # this and the rest are for a qubit device
    native_gates: int | None = None  # on two qubits, after routing
    jobs: int | None = None
    outside: float | None = None  # the share of shots along z that fell outside the encoding
    mitigated_energy: float | None = None
    mitigated_stderr: float | None = None
    noise_model: str | None = None
    seed: int | None = None  # that repeats the shots, if there are any

    def __repr__(self) -> str:
        energy, variance = with_error(self.energy, self.stderr), with_error(self.variance, self.variance_stderr)
        more = f", variance={variance}" * (self.variance == self.variance)
        if self.mitigated_energy is not None:
            more += f", mitigated_energy={with_error(self.mitigated_energy, self.mitigated_stderr or 0)}"
        noise = "" if self.noise_model is None else f", noise_model={self.noise_model!r}"
        return f"Estimate(energy={energy}{more}, shots={self.shots}{noise})"

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON values; what too few shots leave undefined is None."""
        return {name: None if value != value else value for name, value in asdict(self).items()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Estimate":
        """Undo `to_dict`."""
        data = {"noise_model": None, "seed": None, **data}  # older files lack these
        missing: dict[str, Any] = {each.name: np.nan if each.type is float else None for each in fields(cls)}
        return cls(**missing | {name: data[name] for name in missing if data[name] is not None})


def with_error(value: float, error: float) -> str:
    """Write a value to two digits of its error."""
    if not error > 1e-14:
        return f"{value:.14g}"
    places = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:.{places}f} {plus_minus()} {error:.{places}f}"


class Executor(ABC):
    """Runs preparations in one sector. Each call is given the random numbers for its shots."""

    shots: int | None = None  # for each setting
    noisy = False
    simulator = "bethevqe's own simulator"  # what runs the circuits, in words
    noise_model: str | None = None  # in words; None without noise
    noise_key = ""  # tells one noise from another in a stored run, and so is never reworded
    # What a VQE may spend, where that is not its own choice.
    default_restarts: int | None = None
    most_steps: int | None = None  # of the linear method
    error_repeats = 8  # of the circuits that give the roots their error bars

    def __init__(self, sector: Sector, bonds: Bonds) -> None:
        self.sector, self.bonds = sector, bonds

    @property
    def exact(self) -> bool:
        """Whether expectation values come from the state itself."""
        return self.shots is None and not self.noisy

    @property
    def jobs_spent(self) -> int | None:
        """The jobs that a provider has been sent."""
        return None

    @abstractmethod
    def measure_all(self, programs: Iterable[Program], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some preparations, which are taken one at a time."""

    @abstractmethod
    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = EVERYTHING) -> Estimate:
        """Return what is wanted, and the other quantities where they come cheaply. The rest is NaN."""

    def circuit(self, sources: Mapping[str, Any], method: str) -> Any:
        """Return the circuit of a state, from what each method builds on."""
        from bethevqe.circuits.lowering.choice import route_of
        from bethevqe.circuits.preparation import preparation_circuit

        name = route_of(dict(sources), method, None).method
        return preparation_circuit(sources[name], name, "walsh", simplify=False)

    def estimate_all(self, circuits: Iterable[Any], count: int, seed: Seed) -> tuple[list[Estimate], int]:
        """Estimate so many circuits as a run of its own. Return the estimates, and the seed."""
        seed = seed_or_fresh(seed)
        random = np.random.default_rng(seed)
        estimates = []
        with task("states", count, shown=count > 1) as advance:
            for circuit in circuits:
                estimate = self.estimate(circuit, random)
                estimates.append(replace(estimate, seed=seed) if self.shots else estimate)
                advance()
        return estimates, seed

    def _reported(self, found: Values, **more: Any) -> Estimate:
        unmeasured = np.nan, np.nan
        raised, error = found.get(SPIN, unmeasured)
        spin = raised + diagonal_spin_squared(self.sector)
        values = (*found[ENERGY], *found.get(VARIANCE, unmeasured), spin, error)
        return Estimate(*values, shots=self.shots, noise_model=self.noise_model, **more)
