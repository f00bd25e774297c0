"""Roots as other authors write them: 2u, iu, gamma u with delta = cos(gamma) or cosh(gamma), p or exp(ip)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from bethevqe.errors import InputError, notice, one_of
from bethevqe.io.formatting import mantissa_bits
from bethevqe.io.numbers import Exact
from bethevqe.io.root_columns import OtherConvention
from bethevqe.io.root_levels import roots_by_level
from bethevqe.io.root_model import stated_model
from bethevqe.io.roots import exact_roots, to_mpmath
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import from_flint, precision

CONVENTIONS = ("u", "2u", "gamma-u", "iu", "momenta", "z")


def _as_momenta(waves: Sequence[mpmath.mpc]) -> tuple[mpmath.mpc, ...]:
    with precision(_digits(waves)):
        return tuple(-1j * mpmath.log(z) if z else mpmath.mpc(0, 1e300) for z in waves)


def _digits(numbers: Sequence[mpmath.mpc]) -> int:
    return max((mantissa_bits(part) for x in numbers for part in (x.real, x.imag)), default=0) // 3 + 60


def as_rapidities(chain: Any, numbers: Sequence[mpmath.mpc], convention: str) -> tuple[mpmath.mpc, ...]:
    if convention in ("u", "z"):
        return tuple(numbers) if convention == "u" else as_rapidities(chain, _as_momenta(numbers), "momenta")
    with precision(_digits(numbers)):
        s, g = mpmath.mpf(float(chain.root_spin)), from_flint(Couplings(chain).g)
        if convention == "gamma-u" and not g:
            raise InputError("at delta = 1 gamma is 0, so the convention gamma-u names no roots")
        if convention != "momenta":
            return tuple(
                x / {"2u": 2, "iu": 1j, "gamma-u": abs(g) if chain.delta > 1 else g}[convention] for x in numbers
            )
        if chain.in_u and not all(numbers):
            raise InputError("the momentum 0 is a root at infinity; leave it out, and lower the state instead")
        hair = mpmath.mpf(10) ** -55  # it keeps a root at infinity finite
        cotangents = [mpmath.cot((p or hair) / 2) if abs(p.imag) < 1e6 else -1j * mpmath.sign(p.imag) for p in numbers]
        if not g:
            return tuple(mpmath.mpc(s * c) for c in cotangents)
        tangents = (mpmath.tan(g * s) * c for c in cotangents)
        return tuple(mpmath.mpc(mpmath.atanh(t if abs(t * t - 1) > hair else t * (1 - hair)) / g) for t in tangents)


@dataclass(frozen=True)
class GivenRoots:
    """Numbers as a user gave them, and the `roots` u that they stand for."""

    chain: Chain
    numbers: tuple[mpmath.mpc, ...]
    convention: str
    roots: tuple[mpmath.mpc, ...]
    label: str | None = None  # that their file gives them on this chain

    @property
    def momenta(self) -> tuple[mpmath.mpc, ...] | None:
        """The momenta, if they are what was given. They also tell apart the roots that u does not."""
        return {"momenta": self.numbers}.get(self.convention) if self.convention != "z" else _as_momenta(self.numbers)


def _contradictions(chain: Any, stated: dict[str, Any]) -> list[str]:
    """Return what a file says of its chain that is not so of this one. Its numbers may have been rounded."""
    own = {"model": chain.model, "sites": chain.sites, "spin": str(chain.spin), **chain.couplings()}

    def differs(name: str) -> bool:
        if (
            name in ("spin", "model")
            or np.shape(own[name]) != np.shape(stated[name])
            or None in (own[name], stated[name])
        ):
            return bool(own[name] != stated[name])
        return not np.allclose(own[name], stated[name], rtol=1e-5, atol=0)

    return [
        f"{name} = {stated[name]}, not {own[name]}".replace("None", "none")
        for name in own
        if name in stated and differs(name)
    ]


def with_stated_model(options: Mapping[str, Any], source: Any) -> dict[str, Any]:
    """Return a command's options, with those that were not given filled in from what its file of roots states."""
    stated = {name: value for name, value in stated_model(source).items() if name in options and name != "label"}
    if options["open"] or options["twist"] is not None or options["fields"] is not None:
        stated |= {"twist": None, "fields": None}
    if (options.get("model") or stated.get("model")) != stated.get("model"):
        stated = {}
    if options["sites"] is not None and stated.get("sites", options["sites"]) != options["sites"]:
        stated |= {"magnons": None, "content": None}
    if options.get("content") is not None:
        stated |= {"magnons": None, "sites": None}
    return {name: stated.get(name) if value is None else value for name, value in options.items()}


def _numbers(chain: Chain, source: Any, count: int | None, convention: str) -> list[Exact]:
    if len(set(levels := chain.root_levels(0))) > 1:
        return roots_by_level(source, levels, convention)
    return exact_roots(source, count, convention=convention)


def read_roots(chain: Any, source: Any, convention: str | None = None, count: int | None = None) -> GivenRoots:
    """Read roots in a convention: by default the one that they are named as, or else u.

    `count`, if known, settles a notation with two meanings.
    """
    asked = None if convention is None else one_of("convention", convention, CONVENTIONS)
    if isinstance(source, GivenRoots):
        return source
    stated = stated_model(source)
    if others := _contradictions(chain, stated):
        notice(f"{source} says that its roots are for another chain: {'; '.join(others)}")
    # Our own files and solutions hold the momenta too, which stay finite, and differ at delta = -1.
    own = getattr(source, "stored_momenta", None)
    if own and asked is None and (source.infinite or chain.delta == -1):
        source, asked = own, "momenta"
    try:
        asked = asked or ("momenta" if "magnons" in stated and chain.delta == -1 else None)
        numbers = _numbers(chain, source, count, asked or "u")
    except InputError as error:
        ours = "magnons" in stated and "not a finite number" in str(error)
        if asked or not (ours or isinstance(error, OtherConvention)):
            raise
        numbers = _numbers(chain, source, count, asked := getattr(error, "convention", "momenta"))
    exact, asked = to_mpmath(numbers), asked or "u"
    return GivenRoots(chain, exact, asked, as_rapidities(chain, exact, asked), None if others else stated.get("label"))


def check_convention(convention: str | None, roots_given: bool) -> None:
    """Refuse a convention that has no numbers to apply to."""
    if convention is not None and one_of("convention", convention, CONVENTIONS) != "u" and not roots_given:
        raise InputError("a convention says what given roots are, but none are given; all results are written as u")
