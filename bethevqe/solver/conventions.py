"""A user's roots, as other authors write them: 2u, iu, gamma u with delta = cos(gamma) or cosh(gamma), p or exp(ip)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from bethevqe.errors import InputError, notice, one_of
from bethevqe.io.formatting import mantissa_bits
from bethevqe.io.grammar import Exact
from bethevqe.io.refusals import NotFinite, OtherConvention
from bethevqe.io.roots import exact_roots, roots_by_level, stated_model, to_mpmath
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import from_flint, precision

CONVENTIONS = ("u", "2u", "gamma-u", "iu", "momenta", "z")

_SPARE_DIGITS = 60  # with which numbers are converted, beyond those that they hold
_OFF_INFINITY = 55  # decades, within those spare digits, by which a root at infinity is kept finite
_INFINITE_DECAY = 1e6  # |Im p| from which cot(p / 2) is -+i in all digits
_STATED_ACCURACY = 1e-5  # a file may give a coupling to six digits


def _converting_digits(numbers: Sequence[mpmath.mpc]) -> int:
    bits = max((mantissa_bits(part) for number in numbers for part in (number.real, number.imag)), default=0)
    return bits // 3 + _SPARE_DIGITS  # a digit is a little over 3 bits


def _momenta_of_waves(waves: Sequence[mpmath.mpc]) -> tuple[mpmath.mpc, ...]:
    """Return p = -i log z. For z = 0, a huge Im p stands for infinity."""
    with precision(_converting_digits(waves)):
        return tuple(-1j * mpmath.log(z) if z else mpmath.mpc(0, 1e300) for z in waves)


def _rapidity_of_momentum(p: mpmath.mpc, s: mpmath.mpf, g: mpmath.mpc) -> mpmath.mpc:
    """Return the u with tanh(g u) = tan(g s) cot(p / 2), which at g = 0 is u = s cot(p / 2)."""
    tiny = mpmath.mpf(10) ** -_OFF_INFINITY
    at_pole = abs(p.imag) >= _INFINITE_DECAY
    cotangent = -1j * mpmath.sign(p.imag) if at_pole else mpmath.cot((p or tiny) / 2)
    if not g:
        return mpmath.mpc(s * cotangent)
    tangent = mpmath.tan(g * s) * cotangent
    if not abs(tangent * tangent - 1) > tiny:
        tangent *= 1 - tiny
    return mpmath.mpc(mpmath.atanh(tangent) / g)


def as_rapidities(chain: Chain, numbers: Sequence[mpmath.mpc], convention: str) -> tuple[mpmath.mpc, ...]:
    """Return the roots u that some numbers stand for in a convention."""
    if convention == "u":
        return tuple(numbers)
    if convention == "z":
        return as_rapidities(chain, _momenta_of_waves(numbers), "momenta")
    with precision(_converting_digits(numbers)):
        g = from_flint(Couplings(chain).g)
        if convention == "momenta":
            if chain.in_u and not all(numbers):
                raise InputError("the momentum 0 is a root at infinity; leave it out, and lower the state instead")
            s = mpmath.mpf(float(chain.root_spin))
            return tuple(_rapidity_of_momentum(p, s, g) for p in numbers)
        if convention == "gamma-u" and not g:
            raise InputError("at delta = 1 gamma is 0, so the convention gamma-u names no roots")
        gamma = abs(g) if chain.delta > 1 else g
        scale = {"2u": 2, "iu": 1j, "gamma-u": gamma}[convention]
        return tuple(number / scale for number in numbers)


@dataclass(frozen=True)
class GivenRoots:
    """Roots that a user gave.

    Attributes:
        chain: The chain for which they were read.
        numbers: The numbers as they were given.
        convention: What those numbers are.
        roots: The roots u that they stand for.
        label: The label that their file gives them, if that file is of this chain.
    """

    chain: Chain
    numbers: tuple[mpmath.mpc, ...]
    convention: str
    roots: tuple[mpmath.mpc, ...]
    label: str | None = None

    @property
    def momenta(self) -> tuple[mpmath.mpc, ...] | None:
        """The momenta, if they or the z were given. They also tell apart the roots that u does not."""
        if self.convention == "z":
            return _momenta_of_waves(self.numbers)
        return self.numbers if self.convention == "momenta" else None


def _differ(own: Any, stated: Any) -> bool:
    """Tell whether a value that a file states, and may have rounded, differs from the chain's."""
    comparable = own is not None and stated is not None and np.shape(own) == np.shape(stated)
    if isinstance(own, str) or not comparable:
        return bool(own != stated)
    return not np.allclose(own, stated, rtol=_STATED_ACCURACY, atol=0)


def _contradictions(chain: Chain, stated: Mapping[str, Any]) -> list[str]:
    """Return in words what a file says of its chain that is not so of this one."""
    own = {"model": chain.model, "sites": chain.sites, "spin": str(chain.spin), **chain.couplings()}
    differing = (name for name in own if name in stated and _differ(own[name], stated[name]))
    return [f"{name} = {stated[name]}, not {own[name]}".replace("None", "none") for name in differing]


def with_stated_model(options: Mapping[str, Any], source: Any) -> dict[str, Any]:
    """Return a command's options, with those that were not given filled in from what its file of roots states.

    An option that the user gave also overrules those of the file that would contradict it.
    """
    stated = {name: value for name, value in stated_model(source).items() if name in options and name != "label"}
    if options.get("model") and options["model"] != stated.get("model"):
        return dict(options)
    overruled = []
    if options["open"] or options["twist"] is not None or options["fields"] is not None:
        overruled += ["twist", "fields"]
    if options["sites"] is not None and stated.get("sites", options["sites"]) != options["sites"]:
        overruled += ["magnons", "content"]
    if options.get("content") is not None:
        overruled += ["magnons", "sites"]
    defaults = {name: value for name, value in stated.items() if name not in overruled}
    return {name: defaults.get(name) if value is None else value for name, value in options.items()}


def _read_as(convention: str, chain: Chain, source: Any, count: int | None) -> list[Exact]:
    root_levels = chain.root_levels(0)
    if len(set(root_levels)) > 1:
        return roots_by_level(source, root_levels, convention)
    return exact_roots(source, count, convention=convention)


def _read_in_own_convention(chain: Chain, source: Any, count: int | None, is_ours: bool) -> tuple[list[Exact], str]:
    """Return the numbers of a source for which no convention was given, and the convention that they are in.

    Our own solutions and files hold the momenta too. Those are read where the u say nothing: at infinity, and at
    delta = -1.
    """
    momenta = getattr(source, "stored_momenta", None)
    if momenta and (source.infinite or chain.delta == -1):
        return _read_as("momenta", chain, momenta, count), "momenta"
    if is_ours and chain.delta == -1:
        return _read_as("momenta", chain, source, count), "momenta"
    try:
        return _read_as("u", chain, source, count), "u"
    except OtherConvention as named:  # its header names one
        return _read_as(named.convention, chain, source, count), named.convention
    except NotFinite:
        if not is_ours:
            raise
        return _read_as("momenta", chain, source, count), "momenta"


def read_roots(chain: Chain, source: Any, convention: str | None = None, count: int | None = None) -> GivenRoots:
    """Read a user's roots.

    Args:
        chain: The chain that they are for. A notice says so if their file states another.
        source: Numbers, a text, a file, a solution or a VQE result.
        convention: What the numbers are. By default it is the one that the source names, or else u.
        count: The number of roots, if it is known. It settles a notation that has two meanings.
    """
    if convention is not None:
        one_of("convention", convention, CONVENTIONS)
    if isinstance(source, GivenRoots):
        return source
    stated = stated_model(source)
    contradictions = _contradictions(chain, stated)
    if contradictions:
        notice(f"{source} says that its roots are for another chain: {'; '.join(contradictions)}")

    if convention is None:
        exact, convention = _read_in_own_convention(chain, source, count, is_ours="magnons" in stated)
    else:
        exact = _read_as(convention, chain, source, count)
    numbers = to_mpmath(exact)
    label = None if contradictions else stated.get("label")
    return GivenRoots(chain, numbers, convention, as_rapidities(chain, numbers, convention), label)


def check_convention(convention: str | None, roots_given: bool) -> None:
    """Refuse a convention that is unknown, or has no numbers to apply to."""
    if convention is not None and one_of("convention", convention, CONVENTIONS) != "u" and not roots_given:
        raise InputError("a convention says what given roots are, but none are given; all results are written as u")
