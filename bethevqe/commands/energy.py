"""`bethevqe energy`."""

import dataclasses
import functools
from typing import TYPE_CHECKING, NamedTuple

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.added import ADD
from bethevqe.commands.shared.definition import SelectingCommand
from bethevqe.commands.shared.option import FLAG, Group, Option
from bethevqe.errors import InputError

if TYPE_CHECKING:
    from bethevqe.execution.energies import BetheEnergies
    from bethevqe.execution.prepare_choices import Choices
    from bethevqe.execution.result import Estimate
    from bethevqe.io.results import Json, Row

_COLUMNS = ("energy", "stderr", "variance", "bethe_energy", "mitigated_energy", "mitigated_stderr", "kept")
_COLUMNS_OF_COST = ("total_shots", "noise_model", "fidelity_bound")
_APPROXIMATE_METHODS = ("adiabatic", "brickwall")  # named here, so that a refusal need not import them
_OF_APPROXIMATE_CIRCUITS = ("fidelity", "turns", "layers")
_SEED_OF_A_FIT = 0  # without --seed. The circuit must be the same when a run resumes from its counts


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
      bethevqe energy -n 10 --open --method brickwall --layers 2 --shots 2000 --noise 0.005 --energy-only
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
        shared.ANY_METHOD,
        shared.FIDELITY._replace(text="What an approximate circuit is to reach. It implies --method brickwall."),
        shared.TURNS,
        shared.LAYERS,
        shared.BIQUADRATIC,
        ADD,
        Option("energy_only", FLAG, Group.MEASUREMENT, "Spend no shots on the variance and the total spin."),
        shared.SEED,
        shared.SCHEDULER,
        shared.OUT,
    )

    @functools.cached_property
    def energies(self) -> "BetheEnergies":
        """What builds and runs the circuits. Making it refuses those that do not fit."""
        from bethevqe.commands.shared.hamiltonians import biquadratic_bond
        from bethevqe.commands.shared.measuring import runnable_measuring
        from bethevqe.models.hamiltonian import bonds_of

        chain = self.selection.chain
        sector = self.selection.sector
        lower = self.values["lower"]
        energy_only = self.values["energy_only"]
        measuring = runnable_measuring(self.values, sector, shallow=self._is_approximate, energy_only=energy_only)
        bonds = bonds_of(chain, biquadratic_bond(chain, self.values["biquadratic"]), self.values["add"])

        from bethevqe.execution import energies  # only now, so that a refusal waits for no simulator

        if not self._is_approximate:
            method = self.values["method"]
            return energies.ThroughExactCircuits(
                chain, sector, lower, method=method, bonds=bonds, measuring=measuring, energy_only=energy_only
            )
        return energies.ThroughApproximateCircuits(
            chain, sector, lower, choices=self._choices(), bonds=bonds, measuring=measuring, energy_only=energy_only
        )

    @property
    def _is_approximate(self) -> bool:
        has_their_option = any(self.values[name] is not None for name in _OF_APPROXIMATE_CIRCUITS)
        return has_their_option or self.values["method"] in _APPROXIMATE_METHODS

    def _choices(self) -> "Choices":
        from bethevqe.execution.prepare_choices import Choices

        seed = _SEED_OF_A_FIT if self.values["seed"] is None else self.values["seed"]
        choices = Choices(seed=seed, **self.pick("method", *_OF_APPROXIMATE_CIRCUITS))
        return dataclasses.replace(choices, method=choices.method or "brickwall")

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
        if self.values["biquadratic"] is not None or self.values["add"]:  # the formula is that of the integrable H
            formula_energies = [None] * len(requests)

        estimates, seed = self.energies.estimates(requests, self.values["seed"])
        return Measured(estimates, formula_energies, list_fields, seed if self.energies.executor.shots else None)

    def header(self) -> "Json":
        return self.selection.lowered_fields(self.values["lower"])

    def to_json(self, found: Measured) -> "Json":
        from bethevqe.hilbert.added_terms import added_text
        from bethevqe.io.files import document

        if self.selection.is_list:
            fields = found.list_fields | {"states": found.states}
        else:
            fields = found.states[0] | self.selection.given_fields()
        fields |= {"noise_model": self.energies.executor.noise_model, "seed": found.seed}
        fields["add"] = added_text(self.values["add"])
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
        return found.list_fields.get("complete", True) and self.energies.all_reached

    @classmethod
    def main_columns(cls, result: "Json") -> "Row":
        return {name: result.get(name) for name in (*_COLUMNS, *_COLUMNS_OF_COST)}


COMMANDS = (EnergyCommand,)
