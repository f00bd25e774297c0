"""`bethevqe observe`."""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.definition import SelectingCommand
from bethevqe.commands.shared.option import TEXTS, Group, Option
from bethevqe.errors import InputError

if TYPE_CHECKING:
    from bethevqe.io.results import Json, Row
    from bethevqe.models.base import Chain
    from bethevqe.observables.result import Observables
    from bethevqe.solver.conventions import GivenRoots
    from bethevqe.solver.solution import Solution


class ObservedList(NamedTuple):
    """The observables of each state of a list, with the `list_fields` of its solutions."""

    states: list["Observables"]
    list_fields: "Json"


Observed: TypeAlias = "Observables | ObservedList"


class ObserveCommand(SelectingCommand[Observed]):
    """Compute an eigenstate's correlations and entanglement.

    It gives the magnetisation, the two-point functions, the static structure factor and the entanglement entropy.
    Sites count from 0.

    Examples:
      bethevqe observe -n 12 --plot ground.png
      bethevqe observe -n 60 -k 4 --expect "Sz[0] Sz[1] Sz[2]" --out state.csv
    """

    name = "observe"
    kind = "observables"
    sweepable = True
    options = (
        *shared.ONE_SOLUTION,
        *shared.LISTS_OUTSIDE_STUDIES,
        *shared.SUMS,
        shared.LOWER,
        shared.AS_GIVEN,
        Option(
            "expect",
            TEXTS,
            Group.MEASUREMENT,
            'A further operator to measure, such as "Sz[0] Sz[2]". The option may be repeated.',
            "OPERATOR",
        ),
        shared.UNUSED_SEED,
        *shared.table_outputs("number"),
    )

    @property
    def _off_shell_roots(self) -> "GivenRoots | None":
        return self.selection.unrefined_roots if self.values["as_given"] else None

    @property
    def _operators(self) -> list[str]:
        return self.values["expect"] or []

    def check(self) -> None:
        from bethevqe.observables.observe import check_observe, why_no_state

        selection = self.selection
        if selection.is_list and any(self.pick("out", "plot", "csv").values()):
            raise InputError(
                "--out, --plot and --csv take one state; choose it with --state, or print the list with --json"
            )
        on_shell = self._off_shell_roots is None
        why_no_state(selection.chain, selection.sector, self.values["lower"], on_shell=on_shell)
        check_observe(selection.sector, expect=self._operators, **self.pick("saturation", "max_states"))
        if on_shell:
            selection.check_solvable()

    def run(self) -> Observed:
        from bethevqe.runtime.progress import task

        if self._off_shell_roots is not None:
            return self._observe(self.selection.chain, self._off_shell_roots)

        selected = self.selection.solutions()
        if not self.selection.is_list:
            return self._observe(selected.solutions[0])
        states = []
        with task("states", len(selected.solutions)) as advance:
            for solution in selected.solutions:
                states.append(self._observe(solution))
                advance()
        return ObservedList(states, selected.list_fields)

    def _observe(self, source: "Solution | Chain", roots: "GivenRoots | None" = None) -> "Observables":
        from bethevqe.observables.observe import observe

        options = self.pick("lower", "saturation", "max_states", "workers")
        return observe(source, roots, expect=self._operators, **options)

    def header(self) -> "Json":
        return self.selection.lowered_fields(self.values["lower"])

    def to_json(self, found: Observed) -> "Json":
        from bethevqe.io.files import document

        if not isinstance(found, ObservedList):
            return found.to_dict()
        states = [observables.to_dict() for observables in found.states]
        return document("observed states", self.header() | found.list_fields | {"states": states})

    def is_done(self, found: Observed) -> bool:
        return not isinstance(found, ObservedList) or found.list_fields["complete"]

    @classmethod
    def main_columns(cls, result: "Json") -> "Row":
        row = {"energy": result["energy"], "residual": result["residual"]}
        row["sz_0"] = result["sz"][0] if result["sz"] else None
        for table in ("szsz", "spsm", "permutations"):
            if result.get(table):
                row[f"{table}_01"] = result[table][0][1]
        middle_cut = result["sites"] // 2 - 1
        row["half_chain_entropy"] = result["entropy"][middle_cut] if result["entropy"] else None
        for operator, real_and_imag in result["expectations"].items():
            row[f"<{operator}>"] = real_and_imag[0] if real_and_imag else None
        return row


COMMANDS = (ObserveCommand,)
