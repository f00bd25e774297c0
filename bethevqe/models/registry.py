"""The models by their names in files and options. A new model needs one line here."""

from collections.abc import Mapping
from typing import Any

from bethevqe.errors import InputError, NotSupported, one_of
from bethevqe.hilbert.spin import as_spin
from bethevqe.models.base import Chain, declared_class

DEFAULT_MODEL = "xxz"

# Each model's class, or its place as "module:Class", so that a command imports only the model that it uses.
MODELS: dict[str, type[Chain] | str] = {
    "xxz": "bethevqe.models.xxz:XXZ",
    **{f"su{n}": "bethevqe.models.sun:SU" for n in range(2, 7)},
    "ik": "bethevqe.models.izergin_korepin:IzerginKorepin",
}

# The options among which a model declares its own, and for each the values that say nothing.
_NEUTRAL_VALUES = {
    "delta": (None, 1),
    "twist": (None, 0),
    "fields": (None,),
    "open": (None, False),
    "content": (None,),
}


def model_class(name: str) -> type[Chain]:
    """Return the class of a registered model."""
    return declared_class(MODELS[name])


def _model_name(given: object) -> str:
    """Return the registered name of what a user typed, such as "su3" for "SU(3)"."""
    plain = str(given or DEFAULT_MODEL).lower().replace("(", "").replace(")", "")
    return one_of("model", plain, MODELS)


def _refuse_foreign_options(name: str, options: Mapping[str, Any]) -> None:
    model = model_class(name)
    own = ", ".join(f"--{option}" for option in model.options) or "no couplings"
    for option, neutral in _NEUTRAL_VALUES.items():
        # A model may fix a coupling at a value of its own, which its files then hold.
        fixed = getattr(model, option, None)
        if option not in model.options and options.get(option) not in (*neutral, fixed):
            raise NotSupported(f"--{option} means nothing for the model {name}, which takes {own}")


def chain_of(options: Mapping[str, Any]) -> Chain:
    """Return the chain that a stored file's fields, or a command's options, describe. None stands for a default."""
    name = _model_name(options.get("model"))
    model = model_class(name)
    _refuse_foreign_options(name, options)
    if options["sites"] is None and options.get("content") is None:
        alternative = ", or '--content'" if "content" in model.options else ""
        raise InputError(f"Missing option '-n' / '--sites'{alternative}")

    chain = model.from_fields({**options, "model": name})
    if options.get("spin") is not None and as_spin(options["spin"]) != chain.spin:
        raise NotSupported(f"--spin means nothing for the model {name}, whose sites have {chain.levels} states")
    return chain
