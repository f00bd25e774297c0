"""The Hamiltonian where the options alone do not name a chain: beside a user's state, or with another bond."""

import numpy as np

from bethevqe.commands.shared.option import Values
from bethevqe.errors import InputError, NotSupported
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import bilinear_biquadratic
from bethevqe.io.numbers import parse_angle
from bethevqe.models.base import Chain, require_capability
from bethevqe.models.capabilities import Capability
from bethevqe.models.registry import MODELS, chain_of, model_class

_TRIAL_SITES = 4  # a length that every model admits


def biquadratic_bond(chain: Chain, angle: object) -> np.ndarray | None:
    """Return the bond cos(a) S.S + sin(a) (S.S)^2 if --biquadratic gives an angle a."""
    if angle is None:
        return None
    require_capability(chain, Capability.SPINS, "--biquadratic")
    if chain.spin != 1:
        raise InputError(f"the bilinear-biquadratic chain has spin 1, not {chain.spin}")
    if chain.delta != 1:
        raise InputError("the bilinear-biquadratic bond takes the place of the anisotropic one; give only one of them")
    return bilinear_biquadratic(parse_angle("biquadratic", angle))


def trial_chain(values: Values) -> Chain:
    """Return the chain of some options, at any length if they give none. It tells what a site of the model is."""
    if values["sites"] or values["content"]:
        return chain_of(values)
    return chain_of({**values, "sites": _TRIAL_SITES})


def model_of_state(sector: Sector, named_model: str | None) -> str | None:
    """Return the model that the user named or else, for a state of one content, the model that has such sectors."""
    fields = sector.fields()
    if named_model or "content" not in fields:
        return named_model
    for name in MODELS:
        if model_class(name).has_content and _admits(name, fields):
            return name
    raise NotSupported(f"no model has sites of {sector.levels} states and conserves their content")


def _admits(model: str, sector_fields: Values) -> bool:
    try:
        chain_of({**sector_fields, "model": model})
    except InputError:
        return False
    return True
