"""`bethevqe energy`."""

import functools
from typing import TYPE_CHECKING, NamedTuple

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.definition import SelectingCommand
from bethevqe.errors import InputError

if TYPE_CHECKING:
    from bethevqe.execution.energies import BetheEnergies
    from bethevqe.execution.result import Estimate
    from bethevqe.io.results import Json, Row

_COLUMNS = ("energy", "stderr", "variance", "bethe_energy", "mitigated_energy", "mitigated_stderr", "kept")


class Measured(NamedTuple):
    """What `energy` measured.

    Attributes:
        estimates: One for each state.
        formula_energies: The energy formula at each state's roots, or None where that is not H's.
        list_fields: For a list, those of its solutions. Else it is empty.
        seed: The number that repeats the shots, or None if there are none.
    """

    estimates: list["Estimate"]
    formula_energies: list[float | None]
    list_fields: "Json"
    seed: int | None

    @property
    def states(self) -> list["Json"]:
        """The JSON fields of each state."""
        return [
            estimate.json_fields() | {"bethe_energy": formula}
            for estimate, formula in zip(self.estimates, self.formula_energies, strict=True)
        ]


class EnergyCommand(SelectingCommand[Measured]):
    """Measure the energy in the circuit of a Bethe state.

    It gives <H>, the variance of H and the total spin. Here --roots are used as given, and are not refined.

    Examples:
      bethevqe energy -n 6 -s 1
      bethevqe energy -n 4 --roots "0.3, -0.25" --shots 10000 --noise 0.01 --postselect
      bethevqe energy -n 4 --device qubits --noise 0.003 --mitigate
    """

    name = "energy"
    kind = "energy"
    sweepable = True
    is_random = True
    options = (
        *shared.ONE_SOLUTION,
        *shared.LISTS_OUTSIDE_STUDIES,
        *shared.MEASURING,
        shared.LOWER,
        shared.METHOD,
        shared.BIQUADRATIC,
        shared.SEED,
        shared.OUT,
    )

    @functools.cached_property
    def energies(self) -> "BetheEnergies":
        """What builds and runs the circuits. Making it refuses those that do not fit."""
        from bethevqe.commands.shared.hamiltonians import biquadratic_bond
        from bethevqe.commands.shared.measuring import runnable_measuring

        chain = self.selection.chain
        sector = self.selection.sector
        measuring = runnable_measuring(self.values, sector)
        bond = biquadratic_bond(chain, self.values["biquadratic"])

        from bethevqe.execution.energies import BetheEnergies  # only now, so that a refusal waits for no simulator

        return BetheEnergies(
            chain, sector, self.values["lower"], method=self.values["method"], bond=bond, measuring=measuring
        )

    def check(self) -> None:
        if self.selection.is_list and self.values["out"]:
            raise InputError("--out takes one state; choose it with --state, or print the list with --json")
        _ = self.energies
        if self.selection.given_roots is None:
            self.selection.check_solvable()

    def run(self) -> Measured:
        from bethevqe.states.request import read_request
        from bethevqe.variational.report import formula_energy

        lower = self.values["lower"]
        if self.selection.given_roots is None:
            solutions, list_fields = self.selection.solutions()
            requests = [read_request(solution, None, lower, None) for solution in solutions]
            formula_energies: list[float | None] = [solution.float_energy for solution in solutions]
        else:
            given = self.selection.unrefined_roots
            list_fields = {}
            requests = [read_request(self.selection.chain, given, lower, None)]
            formula_energies = [formula_energy(self.selection.chain, given.roots)]
        if self.values["biquadratic"] is not None:  # the formula is that of the integrable bond
            formula_energies = [None] * len(requests)

        estimates, seed = self.energies.estimates(requests, self.values["seed"])
        return Measured(estimates, formula_energies, list_fields, seed if self.energies.executor.shots else None)

    def header(self) -> "Json":
        return self.selection.lowered_fields(self.values["lower"])

    def to_json(self, found: Measured) -> "Json":
        from bethevqe.io.files import document

        if self.selection.is_list:
            fields = found.list_fields | {"states": found.states}
        else:
            fields = found.states[0] | self.selection.given_fields()
        fields |= {"noise_model": self.energies.executor.noise_model, "seed": found.seed}
        return document(self.kind, self.header() | fields)

    def write_files(self, found: Measured) -> None:
        """Serve --out. An `Estimate` does not know its chain, so JSON is written as it is printed; it loads as one."""
        from bethevqe.io.files import write_json

        path = self.values["out"]
        if path is None:
            return
        if path.suffix.lower() == ".csv":
            found.estimates[0].save(path)
        else:
            write_json(path, self.to_json(found))

    def is_done(self, found: Measured) -> bool:
        return found.list_fields.get("complete", True)

    @classmethod
    def main_columns(cls, result: "Json") -> "Row":
        return {name: result.get(name) for name in _COLUMNS}


COMMANDS = (EnergyCommand,)
