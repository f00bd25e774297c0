"""`--help`, with the options in groups."""

from typing import Any

from typer.core import TyperCommand

_GROUPS = {
    "Chain": "sites spin model delta twist fields open biquadratic zeeman",
    "State": "magnons content all lowest momentum state configuration label quantum-numbers roots convention lower "
    "as-given",
    "Start": "start perturb restarts",
    "Optimiser": "objective optimizer finish max-evaluations storage",
    "Sum over states": "operator saturation max-states",
    "Circuit": "method code fidelity multiplex decompose encoding",
    "Measurement": "backend shots noise readout postselect expect",
    "Device": "device mitigate max-jobs max-shots counts",
    "Computation": "digits limit workers scheduler checkpoint seed retry-failed",
    "Output": "out plot broadening csv json circuit qasm mps draw svg",
}
_GROUP_OF = {f"--{name}": group for group, names in _GROUPS.items() for name in names.split()}


class GroupedHelp(TyperCommand):
    """A command whose help has a section for each group of options."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the sections. An option of no group stands under "Options"."""
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *_GROUPS, "Options")}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                other = "Arguments" if parameter.param_type_name == "argument" else "Options"
                sections[next((_GROUP_OF[name] for name in parameter.opts if name in _GROUP_OF), other)].append(record)
        for name, records in sections.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)
