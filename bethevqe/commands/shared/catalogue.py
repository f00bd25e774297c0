"""Find the commands. Each file of `bethevqe/commands` is named after one, and lists its classes as `COMMANDS`."""

import functools
import importlib
import pkgutil
from types import ModuleType

import bethevqe.commands
from bethevqe.commands.shared.definition import Command

# The order of `--help`: from the roots to the circuits. A command that is not named here comes after these.
_ORDER = ("solve", "levels", "identify", "follow", "thermo", "observe", "dynamics", "state", "energy", "vqe")


def command_names() -> list[str]:
    """Return the name of each command, or group of commands, without importing any."""
    files = [module.name for module in pkgutil.iter_modules(bethevqe.commands.__path__) if not module.ispkg]
    return [*_ORDER, *(name for name in files if name not in _ORDER)]


def command_module(name: str) -> ModuleType:
    """Return the file of one of the `command_names`."""
    return importlib.import_module(f"bethevqe.commands.{name}")


@functools.cache
def sweepable_commands() -> dict[str, type[Command]]:
    """Return the commands that a study can run, by their names."""
    commands = (command for name in command_names() for command in command_module(name).COMMANDS)
    return {command.name: command for command in commands if command.sweepable}
