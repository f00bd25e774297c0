"""The ground state of a long XXZ, twisted or open chain, from the Bethe equations alone.

It is followed in doubles from a chain whose ground state is known: free fermions for spin 1/2, and the XXX
ring for higher spin. The twist and the fields travel just off the real axis, and so pass the points where a
root goes through infinity or leaves the band. Nothing is assumed about which roots end up complex.

A root that binds to an end nears a zero of one factor like |z|^-2n, and so may a next root that binds to
it. Such a root is *linked*: its unknown is the logarithm of that factor.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np

from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Shift
from bethevqe.models.rational import Equations
from bethevqe.models.strings import ground_seeds
from bethevqe.models.trigonometric import WaveEquations, bilinear
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import task
from bethevqe.solver.polish import GUARD_DIGITS, chord, converge_in_doubles, require_resolvable
from bethevqe.solver.solution import LEAST_DIGITS, Solution, sort_key
from bethevqe.solver.transfer.checks import regular_solution

MAX_ROOTS = 1024
_LINKED, _UNLINKED = 1e-3, 1e-2
_DETOURS = (0.1, -0.05, 0.25)
_TOLERANCE = 0.15  # of a prediction: the phase by which an equation is off, and a root's move over its room
_ORDER = 4
_MAX_STEPS = 3000


@dataclass(frozen=True)
class _Link:
    """Factor `kind` of the `side`, in the equation of the linked root. Its `partner` is a root, or None for an end."""

    side: int
    kind: int
    partner: int | None


Links = dict[int, _Link]  # by the linked root; each comes after its partner


class _Factors:
    """The factors of the equations at one point of the way, in doubles or in flint's numbers."""

    def __init__(self, equations: WaveEquations, count: int, convert: Any) -> None:
        constant, singles, pairs = equations.factors(count)
        self.power, self.constant, fields = equations.power, convert(constant), equations.couplings.fields
        # Equal fields give one factor twice, and two roots may then bind to it.
        self.repeats = 2 if fields and fields[0] == fields[1] else 1
        self.singles = [[(*map(convert, end), 0, 0) for end in side[: 3 - self.repeats]] for side in singles]
        self.pairs = [[tuple(map(convert, factor)) for factor in side] for side in pairs]

    def of(self, link: _Link) -> tuple:
        return (self.singles if link.partner is None else self.pairs)[link.side][link.kind]

    def waves(self, unknowns: Any, gaps: Any, links: Links) -> Any:
        """Return all z_j. A linked one is where its factor has the value in `gaps`."""
        waves = unknowns.copy()
        for j, link in links.items():
            constant, own, other, both = self.of(link)
            partner = 0 if link.partner is None else waves[link.partner]
            waves[j] = (gaps[j] - constant - other * partner) / (own + both * partner)
        return waves

    def linearise(self, unknowns: np.ndarray, links: Links) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the z_j, log(left / right) modulo 2 pi i, and its Jacobian in the unknowns."""
        gaps = {j: np.exp(unknowns[j]) for j in links}
        z = self.waves(unknowns, gaps, links)
        values, own = self.power * np.log(z) - np.log(self.constant), self.power / z
        ratios, (jacobian, by_link) = (
            np.ones((len(z),) * 2, dtype=complex),
            np.zeros((2, len(z), len(z)), dtype=complex),
        )
        for side, sign in enumerate((1, -1)):
            for kind, (offset, slope, _, _) in enumerate(self.singles[side]):
                factor, free = offset + slope * z, np.ones(len(z))
                for j in (j for j, link in links.items() if link == _Link(side, kind, None)):
                    factor[j], free[j], by_link[j, j] = 1, 0, sign * self.repeats
                values += sign * self.repeats * np.log(factor)
                own += sign * self.repeats * slope * free / factor
            for kind, coefficients in enumerate(self.pairs[side]):
                factors = bilinear(coefficients, z[:, None], z)
                left_out = [(j, j) for j in range(len(z))]
                for j, link in links.items():
                    # The first kind stands on opposite sides of the two roots' equations, the second on the same.
                    twin = link.side if kind else 1 - link.side
                    for row, column, where in ((j, link.partner, link.side), (link.partner, j, twin)):
                        if link.partner is not None and (link.kind, where) == (kind, side):
                            left_out.append((row, column))  # type: ignore[arg-type]
                            by_link[row, j] += sign
                factors[*np.transpose(left_out)] = 1
                inverse = 1 / factors
                ratios *= inverse if side else factors
                inverse[*np.transpose(left_out)] = 0
                jacobian += sign * inverse * (coefficients[2] + coefficients[3] * z)[:, None]
                own += sign * inverse @ (coefficients[1] + coefficients[3] * z)
        values += np.log(np.abs(ratios)).sum(axis=1) + 1j * np.angle(ratios).sum(axis=1) + by_link @ unknowns
        jacobian += np.diag(own)
        for j, link in reversed(links.items()):
            _, slope, other, both = self.of(link)
            slope = slope + (0 if link.partner is None else both * z[link.partner])
            if link.partner is not None:
                jacobian[:, link.partner] -= jacobian[:, j] * (other + both * z[j]) / slope
            jacobian[:, j] *= gaps[j] / slope
        return z, values - 2j * np.pi * np.rint(values.imag / (2 * np.pi)), jacobian + by_link

    def value(self, link: _Link, j: int, z: np.ndarray) -> complex:
        return bilinear(self.of(link), z[j], 0 if link.partner is None else z[link.partner])

    def fitting_links(self, z: np.ndarray, unknowns: np.ndarray, old: Links) -> Links:
        """Return the links that fit now: to the ends, and from there on to further roots."""
        links: Links = {}
        partners: list[int | None] = [None]
        for partner in partners:
            for side, factors in enumerate(self.singles if partner is None else self.pairs):
                for kind, factor in enumerate(factors):
                    link, other = _Link(side, kind, partner), 0 if partner is None else z[partner]
                    shares = np.abs(bilinear(factor, z, other)) / bilinear(
                        tuple(map(abs, factor)), np.abs(z), abs(other)
                    )
                    for j in np.flatnonzero(shares < _UNLINKED).tolist():
                        kept = old.get(j) == link
                        # Near z = ±1 the two sides' factors of an end both vanish, and a root is not bound.
                        if j not in links and (
                            kept or (j not in old and shares[j] < _LINKED and abs(np.log(abs(z[j]))) * self.power > 3)
                        ):
                            links[j] = link
                            partners.append(j)
        return links


@dataclass(frozen=True)
class _Point:
    place: float
    factors: _Factors
    waves: np.ndarray
    unknowns: np.ndarray


def _corrected(
    factors: _Factors, unknowns: np.ndarray, links: Links, goal: float
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """Return the unknowns after Newton's method, the Jacobian, and the first step's size, unless that is too long."""
    sizes = [6 * _TOLERANCE]
    for _ in range(8):
        z, values, jacobian = factors.linearise(unknowns, links)
        if not (np.isfinite(jacobian).all() and np.abs(values).max() < sizes[0]):
            return None
        step = np.linalg.solve(jacobian, values)
        keys = z + 1 / z if factors.singles[0] else z
        room = np.abs(keys[:, None] - keys + np.eye(len(z))).min(axis=1) / np.abs(1 - z**-2 * bool(factors.singles[0]))
        if factors.singles[0]:  # z = ±1 solves its own equation, whatever the other roots are
            room = np.minimum(room, np.abs(z * z - 1) / 2)
        room[list(links)] = 1
        unknowns, size = unknowns - step, max(np.abs(values).max(), np.abs(step / room).max())
        if not size < sizes[-1] / 2:
            return (unknowns, jacobian, sizes[1]) if size < 1e-7 else None
        sizes.append(size)
        if size < goal:
            return unknowns, jacobian, sizes[1]
    return None


def _relinked(points: list[_Point], old: Links, links: Links) -> list[_Point]:
    """Write the last points in the unknowns of other links."""
    result = []
    for point in points:
        unknowns = point.waves.copy()
        for j, link in links.items():
            now = points[-1].factors.value(link, j, points[-1].waves)
            same = old.get(j) == link
            unknowns[j] = (
                point.unknowns[j] if same else np.log(now) + np.log(point.factors.value(link, j, point.waves) / now)
            )
        result.append(_Point(point.place, point.factors, point.waves, unknowns))
    return result


def _followed(chain: XXZ, waves: np.ndarray, start: Shift, detour: float) -> tuple[np.ndarray, Links, np.ndarray]:
    """Return the unknowns, links and Jacobian at the chain, from the roots at its couplings plus `start`."""

    def factors_at(place: float) -> _Factors:
        bulge = 1j * detour * math.sin(math.pi * place) * (place < 1)
        shift = [part * (1 - place) + bulge * bool(index and any(start[1:])) for index, part in enumerate(start)]
        with precision(30):
            return _Factors(WaveEquations(chain, tuple(shift)), len(waves), complex)  # type: ignore[arg-type]

    points, step = [_Point(0.0, factors_at(0.0), waves, waves)], 0.01 / chain.sites
    links: Links = {}
    with np.errstate(all="ignore"), task("percent of the way", 100) as advance:
        for _ in range(_MAX_STEPS):
            place = min(points[-1].place + step, 1.0)
            weights = [math.prod((place - q.place) / (p.place - q.place) for q in points if q is not p) for p in points]
            factors, guess = factors_at(place), np.array(weights) @ np.array([point.unknowns for point in points])
            found = _corrected(factors, guess, links, 1e-4 if place < 1 else 1e-11)
            if found is None:
                if (step := step / 3) < 1e-13:
                    break
                continue
            unknowns, jacobian, error = found
            if place == 1:
                return unknowns, links, jacobian
            advance(int(100 * place) - int(100 * points[-1].place))
            z = factors.waves(unknowns, {j: np.exp(unknowns[j]) for j in links}, links)
            old, links = links, factors.fitting_links(z, unknowns, links)
            points = _relinked([*points, _Point(place, factors, z, unknowns)][-_ORDER:], old, links)
            step *= min(2.5, (_TOLERANCE / (error + 1e-30)) ** (1 / _ORDER))
    raise ConvergenceError("the ground state was lost on the way from the chain where it is known")


def _extended(chain: XXZ, unknowns: np.ndarray, links: Links, jacobian: np.ndarray, digits: int) -> Solution:
    lost = -sum(min(unknowns[j].real, 0) for j in links) / math.log(10)
    require_resolvable(lost)
    equations, goal = WaveEquations(chain), max(digits, LEAST_DIGITS) + GUARD_DIGITS
    if not links:  # then a root may be at infinity, where the way back to u takes more digits
        with precision(30):
            goal += int(equations.lost_digits([flint.acb(z) for z in unknowns.tolist()]) > 9) * 70
    with precision(goal + GUARD_DIGITS + int(lost)):
        factors = _Factors(equations, len(unknowns), flint.acb)

        def waves(exact: list[flint.acb]) -> list[flint.acb]:
            return [z.mid() for z in factors.waves(exact, exact, links)]

        return regular_solution(
            chain, chord(equations, unknowns, set(links), waves, np.linalg.inv(jacobian), goal), digits
        )


def reaches(chain: XXZ, sector: Sector) -> bool:
    """Tell whether a sector's lowest state is one that this route knows how to start."""
    if chain.levels == 2:
        return chain.delta > -1 and 0 < sector.magnons <= min(chain.sites / 2, MAX_ROOTS)
    # From a twist of about pi / 4s on, a state with other strings may lie lower.
    gentle = abs(math.remainder(chain.twist, 2 * math.pi)) <= math.pi / (4 * chain.spin)
    singlet = chain.sites % 2 == 0 and sector.magnons == chain.spin * chain.sites <= MAX_ROOTS
    return chain.fields is None and gentle and singlet


def _starts(chain: XXZ, magnons: int) -> Iterator[tuple[np.ndarray, Shift]]:
    """Yield known roots, and the shift of the couplings at which they are the ground state. Two ways may tie."""
    n, around = chain.sites, np.arange(magnons) - (magnons - 1) / 2
    if chain.fields is not None:
        yield np.exp(1j * np.pi * (n - np.arange(magnons)) / (n + 1)), (-chain.delta, 0, *(-f for f in chain.fields))  # type: ignore[misc]
        return
    if chain.levels == 2:
        waves, delta = -np.exp(2j * np.pi * around / n), 0
    else:
        roots, s = converge_in_doubles(Equations(chain), ground_seeds(chain)), float(chain.spin)
        waves, delta = (roots + 1j * s) / (roots - 1j * s), 1
    # The roots lie evenly around p = pi at the twist pi n, which is the lowest of all.
    turn = math.remainder(math.pi * (n % 2) - chain.twist, 2 * math.pi)
    for twist in (turn, -turn)[: 2 if abs(abs(turn) - math.pi) < 1e-12 else 1]:
        yield waves, (delta - chain.delta, twist, 0, 0)


def ground_state(chain: XXZ, magnons: int, digits: int) -> Solution:
    """Return the lowest solution of a sector that the route `reaches`."""
    found = []
    for waves, start in _starts(chain, magnons):
        for detour in _DETOURS:
            try:
                found.append(_extended(chain, *_followed(chain, waves, start, detour), digits))
                break
            except (ConvergenceError, np.linalg.LinAlgError) as error:
                reason = error
        else:
            raise ConvergenceError(f"no ground state was reached: {reason}")
    return min(found, key=sort_key)
