"""The options of the `vqe` command, which studies share, as calls of the Python functions."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from bethevqe.errors import InputError, whole_number
from bethevqe.execution.options import QUBIT_OPTIONS, Measuring
from bethevqe.hilbert.spin import bilinear_biquadratic
from bethevqe.io.numbers import parse_angle
from bethevqe.models.base import require_capability
from bethevqe.models.capabilities import Capability
from bethevqe.models.registry import chain_of
from bethevqe.models.xxz import XXZ
from bethevqe.solver.select import chosen_sector
from bethevqe.variational.arguments import Options
from bethevqe.variational.driver import vqe
from bethevqe.variational.problem import Problem, checked_problem
from bethevqe.variational.result import SearchResult, VQEResult
from bethevqe.variational.search import vqe_all

# The arguments of `vqe` that the command has under the same name, with their defaults.
_KEYWORDS = {
    name: parameter.default
    for name, parameter in inspect.signature(vqe).parameters.items()
    if name not in ("chain", "content", "bond", "workers")
}
DEFAULTS: dict[str, Any] = {
    "sites": None,
    "spin": "1/2",
    **_KEYWORDS,
    "biquadratic": None,
    "all": False,
    "delta": None,
    "twist": None,
    "fields": None,
    "open": False,
    "model": None,
    "content": None,
}
_NOT_WITH_ALL = ("state", "momentum", "configuration", "biquadratic", "storage", "convention", "device", *QUBIT_OPTIONS)


def biquadratic_bond(chain: XXZ, angle: Any) -> np.ndarray | None:
    """Return the bond that --biquadratic asks for, if any."""
    if angle is None:
        return None
    require_capability(chain, Capability.SPINS, "--biquadratic")
    if chain.spin != 1:
        raise InputError(f"the bilinear-biquadratic chain has spin 1, not {chain.spin}")
    if chain.delta != 1:
        raise InputError("the bilinear-biquadratic bond takes the place of the anisotropic one; give only one of them")
    return bilinear_biquadratic(parse_angle("biquadratic", angle))


def _check_search(options: Mapping[str, Any]) -> None:
    """Refuse the options that do not go with --all."""
    for name in _NOT_WITH_ALL:
        if options[name] is not None and options[name] is not False:  # 0 is a value that was given
            raise InputError(f"a search for all solutions does not go with the option {name}")
    if options["start"] != "random" or options["objective"] not in (None, "variance"):
        raise InputError("a search for all solutions minimises the variance from random roots: give it --start random")


def _arguments(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `vqe` that the command's options stand for."""
    chain = chain_of(options)
    arguments = {name: options[name] for name in _KEYWORDS}
    arguments["chain"] = chain
    arguments["magnons"] = chosen_sector(chain, options["magnons"], options["configuration"]).magnons
    if options["all"]:
        _check_search(options)
    arguments["bond"] = biquadratic_bond(chain, options["biquadratic"])
    return arguments


def checked_options(options: Mapping[str, Any]) -> Problem:
    """Return the problem of these options, or raise the InputError that running them would, as far as it shows."""
    arguments = _arguments(options)
    chain = arguments.pop("chain")
    storage = arguments.pop("storage")
    measuring = Measuring(**{name: arguments.pop(name) for name in vars(Measuring())})
    problem = checked_problem(chain, Options(**arguments, measuring=measuring))
    problem.check_storage(storage)
    return problem


def run_options(options: Mapping[str, Any]) -> VQEResult | SearchResult:
    """Run the VQE, or the search for all solutions, that the options describe."""
    arguments = _arguments(options)
    if not options["all"]:
        return vqe(**arguments, workers=options.get("workers"))
    starts = None
    if options["restarts"] is not None:
        starts = whole_number("restarts", options["restarts"], 0) + 1
    accepted = inspect.signature(vqe_all).parameters
    shared = {name: value for name, value in arguments.items() if name in accepted}
    return vqe_all(starts=starts, **shared)
