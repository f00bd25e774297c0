"""What `thermo` returns."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.errors import InputError, one_of, real_number
from bethevqe.io.files import CIRCUITS_FORMAT, document
from bethevqe.io.numbers import parse_number
from bethevqe.io.results import Json, ListResult, Row
from bethevqe.thermodynamics.chain import InfiniteChain, infinite_chain
from bethevqe.thermodynamics.point import ThermoPoint
from bethevqe.thermodynamics.sea import ORDERS, FermiSea

_NUMBERS = tuple(field.name for field in dataclasses.fields(ThermoPoint) if field.name != "failure")


@dataclass(frozen=True, repr=False)
class Thermodynamics(Sequence[ThermoPoint], ListResult):
    """The infinite chain at some fields and temperatures, as `thermo` returns it: a sequence of points.

    Each point has its `temperature` and `zeeman`, and for one site the `free_energy`, `energy`, `entropy`,
    `specific_heat`, `magnetisation` and `susceptibility`. Its `error` is that of the free energy, and its
    `derivative_error` that of the others. At T = 0 it also has the `velocity`, `luttinger_parameter` and `gap`.
    What means nothing there, or diverges, is None.

    Attributes:
        chain: The infinite chain, with its `spin` and `delta`.
        points: The points. The temperature runs fastest.
        lower_critical_field: The field at which the ground state begins to be magnetised. It is 0 for delta <= 1.
        saturation_field: The field above which the ground state has all spins up.
        complete: Whether every point has its values. One that has none says why in its `failure`.

    Example:
        Free fermions fill a third of their band in the field 1.

        >>> import bethevqe as bv
        >>> found = bv.thermo(delta=0, zeeman="0..2", points=3)
        >>> found.column("magnetisation").round(6).tolist()
        [0.0, 0.166667, 0.5]
    """

    file_kind = "thermo"

    chain: InfiniteChain
    points: tuple[ThermoPoint, ...]

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Any) -> Any:
        return self.points[index]

    def __repr__(self) -> str:
        couplings = f"spin='{self.chain.spin}', delta={self.chain.delta}"
        return f"Thermodynamics({couplings}, points={len(self)}, complete={self.complete})"

    @property
    def title(self) -> str:
        """The Hamiltonian in words."""
        return self.chain.title

    @property
    def lower_critical_field(self) -> float:
        """The field at which the ground state begins to be magnetised. It is 0 for delta <= 1."""
        return self.chain.lower_critical_field

    @property
    def saturation_field(self) -> float:
        """The field above which the ground state has all spins up."""
        return self.chain.saturation_field

    @property
    def complete(self) -> bool:
        """Whether every point has its values."""
        return all(point.failure is None for point in self)

    def column(self, name: str) -> np.ndarray:
        """Return one quantity of all points.

        Args:
            name: That of the quantity, such as "temperature" or "specific_heat".

        Returns:
            An array, with NaN where a point has no such value.

        Raises:
            InputError: If the points have no quantity of this name.
        """
        one_of("quantity", name, _NUMBERS)
        return np.array([getattr(point, name) for point in self], dtype=float)

    def fermi_sea(self, zeeman: float | str | None = None) -> FermiSea:
        """Return the chain's ground state as a sea of strings, with its functions of the rapidity u.

        Args:
            zeeman: The field. By default it is that of the points, if they all have the same.

        Returns:
            An object with the Fermi point `edge`, and the methods `root_density(u)`, `density_of_states(u)`,
            `dressed_energy(u)`, `dressed_charge(u)` and `dispersion(u)`. A negative field gives the sea of its size.

        Raises:
            InputError: If the points have several fields, and none is chosen.
            ConvergenceError: If the sea's equations could not be solved.

        Example:
            A spinon at rest in the middle of the Heisenberg chain's sea costs the energy pi.

            >>> import bethevqe as bv
            >>> sea = bv.thermo().fermi_sea()
            >>> round(float(sea.dressed_energy(0)), 6)
            -3.141593
        """
        from bethevqe.thermodynamics.ground import fermi_sea  # which waits for SciPy's optimisers

        if zeeman is None:
            if len({abs(point.zeeman) for point in self}) > 1:
                raise InputError("the points have several fields; choose one, as in fermi_sea(zeeman=0.5)")
            zeeman = self.points[0].zeeman
        return fermi_sea(self.chain, abs(parse_number("zeeman", zeeman)), ORDERS[-2])

    def _rows(self) -> list[Row]:
        return [dataclasses.asdict(point) for point in self]

    def to_dict(self) -> Json:
        """Return the JSON object that `thermo` prints."""
        fields = {
            "format": CIRCUITS_FORMAT,
            **self.chain.fields(),
            "lower_critical_field": self.lower_critical_field,
            "saturation_field": self.saturation_field,
            "complete": self.complete,
            "points": self._rows(),
        }
        return document(self.file_kind, fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Thermodynamics":
        """Rebuild the result from the object that `to_dict` gave."""
        points = []
        for entry in data["points"]:
            numbers = {name: entry[name] for name in _NUMBERS}
            for name, value in numbers.items():
                if value is not None:
                    real_number(name, value)
            points.append(ThermoPoint(**numbers, failure=entry["failure"]))
        if not points:
            raise ValueError("it has no points")
        return cls(infinite_chain(data["spin"], data["delta"]), tuple(points))
