"""Typer's commands and `--help`, made out of the definitions. Nothing here imports NumPy, so that help is quick."""

import inspect
import re
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from bethevqe.cli.invoke import invoke
from bethevqe.commands.shared.catalogue import command_module, command_names
from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import FLAG, TEXTS, Group, Option
from bethevqe.errors import InputError
from bethevqe.studies.command import RunCommand
from bethevqe.version import __version__

_OVERVIEW = """Bethe roots, exact eigenstates and VQE experiments for integrable spin chains.

`bethevqe COMMAND --help` lists a command's options. The exit code is 0 if the work is done, 1 if it did not converge
or is incomplete, and 2 for bad input.

Examples:
  bethevqe solve -n 8
  bethevqe vqe -n 6 -s 1
"""
_WIDEST_HELP = 110  # columns
_IMAGES = (".svg", ".png", ".pdf")
_UNIFORM_FIELD = ("--field", "--magnetic-field", "--zeeman")  # as users guess its name


def parse_and_invoke(arguments: list[str]) -> None:
    """Run the command that these words name, and exit."""
    names = command_names()
    if arguments and arguments[0] in names:  # only the overview and a misspelt name need all commands
        names = arguments[:1]

    app = _new_group()
    app.callback(help=_help_text(_OVERVIEW))(_top_options)
    for name in names:
        _add_file(app, name, arguments)
    _add_command(app, RunCommand, arguments)

    _refuse_uniform_field(arguments)
    app(_with_drawing_file(arguments), prog_name="bethevqe")


def _new_group() -> typer.Typer:
    """Return a group of commands with plain help and plain errors."""
    return typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": _WIDEST_HELP},
    )


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bethevqe {__version__}")
        raise typer.Exit


def _top_options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    pass


def _help_text(docstring: str | None) -> str:
    """Mark the examples, so that Click does not join their lines."""
    return re.sub(r"^(Examples?:)$", "\b\n\\1", inspect.cleandoc(docstring or ""), flags=re.MULTILINE)


def _add_file(app: typer.Typer, name: str, arguments: list[str]) -> None:
    """Add the command of one file in `commands/`, or its group of commands."""
    module = command_module(name)
    parent = app
    if len(module.COMMANDS) > 1:
        parent = _new_group()
        app.add_typer(parent, name=name, help=_help_text(module.GROUP_HELP))
    for definition in module.COMMANDS:
        _add_command(parent, definition, arguments)


def _add_command(app: typer.Typer, definition: type[Command], arguments: list[str]) -> None:
    """Add a command. Typer reads a function's signature, so we give it one with a parameter for each option."""
    last_word = definition.name.split()[-1]
    # A command that is only listed needs no options, and Typer takes its time over each.
    options = definition.all_options() if last_word in arguments else ()

    def callback(**typed: object) -> None:
        given = [option for option in options if typed[option.name] not in (None, [])]
        invoke(definition, {option.name: option.parse(typed[option.name]) for option in given})

    parameters = [_parameter(option) for option in options]
    callback.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    callback.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(last_word, cls=_GroupedHelp, help=_help_text(definition.__doc__))(callback)


def _parameter(option: Option) -> inspect.Parameter:
    """Return an option as Typer takes it. Typer only collects the texts, and the option's reader parses them."""
    typed_as: Any = str | None
    default: object = None
    if option.required:
        typed_as = str
        default = inspect.Parameter.empty
    elif option.reader is FLAG:
        typed_as = bool
        default = option.default_value
    elif option.reader is TEXTS:
        typed_as = list[str] | None
    annotation = Annotated[typed_as, _declaration(option)]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _declaration(option: Option) -> object:
    if option.positional:
        return typer.Argument(metavar=option.metavar, help=option.text)

    flags = [option.flag]
    text = option.text
    if option.reader is FLAG:
        if option.default:
            flags = [f"{option.flag}/--no-{option.flag.removeprefix('--')}"]
    elif option.default_text or option.default is not None:
        text += f"  [default: {option.default_text or option.default}]"
    if option.short:
        flags.insert(0, option.short)
    section = option.group.value
    return typer.Option(*flags, metavar=option.metavar, help=text, hidden=option.hidden, rich_help_panel=section)


class _GroupedHelp(TyperCommand):
    """A command whose help has a section for each group of options. Typer itself has those only with Rich."""

    def format_options(self, ctx: Any, formatter: Any) -> None:  # Click's own classes, which newer Typers hide
        titles = ("Arguments", *(group.value for group in Group), "Options")
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in titles}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is None:  # it is hidden
                continue
            if parameter.param_type_name == "argument":
                sections["Arguments"].append((parameter.metavar or "", record[1]))  # without its type, which is text
            else:
                sections[getattr(parameter, "rich_help_panel", None) or "Options"].append(record)

        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def _with_drawing_file(arguments: list[str]) -> list[str]:
    """Let `--draw` take an optional file, which Typer cannot express: `--draw X.svg` becomes `--svg X.svg`."""
    words: list[str] = []
    for argument in arguments:
        words += argument.split("=", 1) if argument.startswith("--draw=") else [argument]
    for place, following in enumerate(words[1:]):
        if words[place] == "--draw" and following.lower().endswith(_IMAGES):
            words[place] = "--svg"
    return words


def _refuse_uniform_field(arguments: list[str]) -> None:
    """Explain a uniform field to whoever guesses at its option. Typer would suggest --fields, which opens the chain."""
    for argument in arguments:
        flag = argument.partition("=")[0]
        if flag in _UNIFORM_FIELD and not _has_flag(arguments[0], flag):
            raise InputError(
                f"there is no option {flag} here. A uniform field H changes no state, and adds -H S^z to its energy: "
                "`bethevqe levels -n 8 --zeeman 1.5` gives the lowest levels in it, each with its -k. "
                "The option --fields is for the two ends of an open chain"
            )


def _has_flag(name: str, flag: str) -> bool:
    if name not in command_names():
        return False
    return any(option.flag == flag for command in command_module(name).COMMANDS for option in command.options)
