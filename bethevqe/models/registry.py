"""The models by their names in files and options."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from bethevqe.errors import InputError, one_of
from bethevqe.hilbert.spin import as_spin

# Each name's class, and the options that mean something to it.
MODELS: dict[str, tuple[str, tuple[str, ...]]] = {
    "xxz": ("bethevqe.models.xxz:XXZ", ("delta", "twist", "fields", "open")),
    **{f"su{n}": ("bethevqe.models.sun:SU", ("twist", "content")) for n in range(2, 7)},
    "ik": ("bethevqe.models.izergin_korepin:IzerginKorepin", ("delta", "twist")),
}
_UNSET = {"delta": (None, 1), "twist": (None, 0), "fields": (None,), "open": (None, False), "content": (None,)}


def chain_of(options: Mapping[str, Any]) -> Any:
    """Return the chain that a stored file's fields, or a command's options, describe. None stands for a default."""
    name = one_of("model", str(options.get("model") or "xxz").lower().replace("(", "").replace(")", ""), MODELS)
    (module, _, kind), meant = MODELS[name][0].partition(":"), MODELS[name][1]
    for option, unset in _UNSET.items():
        if option not in meant and options.get(option) not in unset:
            raise InputError(f"--{option} means nothing for the model {name}, which takes --{', --'.join(meant)}")
    if options["sites"] is None and options.get("content") is None:
        raise InputError("Missing option '-n' / '--sites'" + ", or '--content'" * ("content" in meant))
    chain = getattr(import_module(module), kind).from_fields({**options, "model": name})
    if options.get("spin") is not None and as_spin(options["spin"]) != chain.spin:
        raise InputError(f"--spin means nothing for the model {name}, whose sites have {chain.levels} states")
    return chain
