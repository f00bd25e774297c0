"""The result of running one circuit: what was measured, with its error bars and its cost."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from bethevqe.io.files import document
from bethevqe.io.results import Json, Result, Row
from bethevqe.runtime.console import plus_minus

_DIGITS_SHOWN = 14  # of a value without an error bar. The last two of a double's digits are mostly rounding
_LEAST_ERROR_SHOWN = 10.0**-_DIGITS_SHOWN
_ABSENT_IN_OLDER_FILES = ("noise_model", "seed", "total_shots", "fidelity_bound")


@dataclass(frozen=True, repr=False)
class Estimate(Result):
    """What `estimate` measured in a circuit's output.

    A quantity that was not measured is NaN. The standard errors are those of the shot noise, and 0 without shots.
    `save` writes it as JSON, which `load` reads back, or as a CSV table of one row.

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
        total_shots: The shots of all settings. On a device they are all that it was sent, for mitigation too.
        fidelity_bound: The least weight in the sector's lowest level that `energy` and the exact gap allow, or None
            if the gap is not cheap to find.

    Example:
        A Dicke state of four spins 1/2 has the total spin 2.

        >>> import bethevqe as bv
        >>> found = bv.estimate(bv.XXX(4), bv.dicke_state(4))
        >>> print(f"{found.spin_squared:.6f}", found.shots)
        6.000000 None
    """

    file_kind: ClassVar[str] = "energy"

    energy: float
    stderr: float
    variance: float
    variance_stderr: float
    spin_squared: float
    spin_squared_stderr: float
    kept: float = 1.0
    shots: int | None = None
    settings: int = 0
    qubits: int | None = None
    native_gates: int | None = None
    jobs: int | None = None
    outside: float | None = None
    mitigated_energy: float | None = None
    mitigated_stderr: float | None = None
    noise_model: str | None = None
    seed: int | None = None
    total_shots: int | None = None
    fidelity_bound: float | None = None

    def __repr__(self) -> str:
        parts = [f"energy={with_error(self.energy, self.stderr)}"]
        if not math.isnan(self.variance):
            parts.append(f"variance={with_error(self.variance, self.variance_stderr)}")
        if self.mitigated_energy is not None:
            parts.append(f"mitigated_energy={with_error(self.mitigated_energy, self.mitigated_stderr or 0)}")
        parts.append(f"shots={self.shots}")
        if self.noise_model is not None:
            parts.append(f"noise_model={self.noise_model!r}")
        return f"Estimate({', '.join(parts)})"

    def json_fields(self) -> Json:
        """Return the attributes as JSON values, without a file's header. What is NaN here is None there."""
        fields = dataclasses.asdict(self)
        for name, value in fields.items():
            if isinstance(value, float) and math.isnan(value):
                fields[name] = None
        return fields

    def to_dict(self) -> Json:
        """Return the JSON object that `save` writes: the header, and then `json_fields()`."""
        return document(self.file_kind, self.json_fields())

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Rebuild an estimate from `to_dict()`, or from what `bethevqe energy --json` prints for one state."""
        stored = {**dict.fromkeys(_ABSENT_IN_OLDER_FILES), **data}
        values = {}
        for field in dataclasses.fields(cls):
            value = stored[field.name]
            if value is None and field.type is float:
                value = math.nan
            values[field.name] = value
        return cls(**values)

    def _rows(self) -> list[Row]:
        return [self.json_fields()]


def with_error(value: float, error: float) -> str:
    """Write a value to two digits of its error, as in -5.987 ± 0.012. An error that is 0 or NaN is left out."""
    if math.isnan(error) or error <= _LEAST_ERROR_SHOWN:
        return f"{value:.{_DIGITS_SHOWN}g}"
    leading_place = math.floor(math.log10(error))
    decimals = max(0, 1 - leading_place)
    return f"{value:.{decimals}f} {plus_minus()} {error:.{decimals}f}"
