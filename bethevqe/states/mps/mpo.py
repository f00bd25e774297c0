"""H and the total spin on a matrix product. Norms come from amplitudes, so a tiny residual is not lost in rounding.

An operator is a sum over paths through its channels. Each site lists its links: the channel that comes in from
the left, the one that goes on, and the matrix on that site.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.runtime.progress import task
from bethevqe.states.mps.blocks import Site, distribute
from bethevqe.states.mps.transfer import Environment, advanced, identity

Link = tuple[Any, Any, np.ndarray]
Carried = dict[int, dict[tuple[Any, int], np.ndarray]]  # by the result's magnons to come, then channel and the state's
Shorten = Callable[[np.ndarray], tuple[np.ndarray | None, np.ndarray]]  # Q if it is needed, and R

_BEFORE, _DONE = "before", "done"
_WIDEST_EXACT, _PROJECTED = 400, 200  # columns of a QR decomposition; rows of the random projection past that
_SMALL = 1e-6  # a residual up to which an estimate of its size will do


def _products(bond: np.ndarray, levels: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return a two-site matrix as the fewest products whose factors each move the digit by one amount."""
    tensor, products = bond.reshape((levels,) * 4), []
    for shift in range(1 - levels, levels):
        first = np.arange(max(0, -shift), min(levels, levels - shift))
        second = first + shift
        left, values, right = np.linalg.svd(tensor[second[:, None], first, first[:, None], second])
        for j in np.flatnonzero(values > 1e-15 * np.abs(bond).max()):
            products.append((np.diag(left[:, j] * values[j], -shift), np.diag(right[j], shift)))
    return products


def _hamiltonian(bonds: Bonds, levels: int, energy: float) -> Iterator[list[Link]]:
    """Yield H - energy. A ring's last bond has channels that run from the first site to the last."""
    last, one = bonds.sites - 1, np.eye(levels)
    known = functools.cache(lambda bond: _products(bonds[bond], levels))

    def products(bond: int) -> Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]:
        return enumerate(known(bond if bond in bonds.exceptions else -1))

    for site in range(bonds.sites):
        links: list[Link] = [
            (_BEFORE, _BEFORE, one),
            (_BEFORE, _DONE, -energy / bonds.sites * one),
            (_DONE, _DONE, one),
        ]
        links += [(_BEFORE, j, first) for j, (first, _) in products(site) if site < last]
        links += [(j, _DONE, second) for j, (_, second) in products(site - 1) if site]
        for j, (first, second) in products(last) if bonds.periodic else ():
            links.append((_BEFORE, ~j, second) if site == 0 else (~j, _DONE, first) if site == last else (~j, ~j, one))
        yield links


def _ladder(sector: Sector, step: int) -> list[list[Link]]:
    one, move = np.eye(sector.levels), np.diag(ladder_weights(sector.spin), -step)
    return [[(_BEFORE, _BEFORE, one), (_BEFORE, _DONE, move), (_DONE, _DONE, one)]] * sector.sites


def _step(carried: Carried, site: Site, links: list[Link], shorten: Shorten) -> tuple[Site, Carried]:
    """Return the result's left-orthonormal site, and what its next bond is in terms of the channels and the state's."""
    parts: dict[int, dict[tuple[int, int], dict[tuple[Any, int], Any]]] = defaultdict(lambda: defaultdict(dict))
    leaving = defaultdict(list)
    for channel, onward, matrix in links:
        for new, m in np.argwhere(matrix).tolist():
            leaving[channel, m].append((onward, new, matrix[new, m]))
    for rest, columns in carried.items():
        for (channel, r), left in columns.items():
            for m in (m for m in range(len(links[0][2])) if (r, m) in site):
                product = left @ site[r, m]
                for onward, new, value in leaving[channel, m]:
                    if new <= rest:
                        row = parts[rest - new][rest, new]
                        row[onward, r - m] = row.get((onward, r - m), 0) + value * product
    result: Site = {}
    onwards: Carried = {}
    for rest, rows in parts.items():
        widths = {key: part.shape[1] for row in rows.values() for key, part in row.items()}
        heights = {key: len(next(iter(row.values()))) for key, row in rows.items()}
        whole = np.vstack(
            [
                np.hstack([row.get(c, np.zeros((heights[key], width))) for c, width in widths.items()])
                for key, row in rows.items()
            ]
        )
        isometry, short = shorten(whole)
        onwards[rest] = dict(zip(widths, np.split(short, np.cumsum(list(widths.values()))[:-1], axis=1), strict=True))
        if isometry is not None:
            result.update((key, np.empty((height, 0))) for key, height in heights.items())
            distribute(isometry, result, list(heights))
    return result, onwards


def _applied(
    sites: Sequence[Site], operator: Any, magnons: int, step: int, shorten: Shorten
) -> tuple[list[Site], np.ndarray]:
    """Return the result's sites, and the column that ends them, whose norm is the result's."""
    carried: Carried = {magnons + step: {(_BEFORE, magnons): np.ones((1, 1))}}
    result = []
    with task("sites", len(sites)) as advance:
        for site, links in zip(sites, operator, strict=True):
            new, carried = _step(carried, site, links, shorten)
            result.append(new)
            advance()
    return result, carried.get(0, {}).get((_DONE, 0), np.zeros((1, 1)))


def _triangle(matrix: np.ndarray) -> tuple[None, np.ndarray]:
    return None, np.asarray(np.linalg.qr(matrix, mode="r"))


def residual(sector: Sector, sites: Sequence[Site], bonds: Bonds, energy: float) -> float:
    """Return |(H - energy) psi|. For wide bonds a small one is estimated, by random projections that keep norms."""
    random, projected = np.random.default_rng(0), []

    def quick(matrix: np.ndarray) -> tuple[None, np.ndarray]:
        if matrix.shape[1] <= _WIDEST_EXACT or len(matrix) <= _PROJECTED:
            return _triangle(matrix)
        projected.append(True)
        mixing = random.normal(scale=_PROJECTED**-0.5, size=(_PROJECTED, len(matrix)))
        return None, (mixing @ np.ascontiguousarray(matrix, dtype=complex).view(float)).view(complex)

    def norm(shorten: Shorten) -> float:
        operator = _hamiltonian(bonds, sector.levels, energy)
        return float(np.linalg.norm(_applied(sites, operator, sector.magnons, 0, shorten)[1]))

    size = norm(quick)
    return norm(_triangle) if projected and size > _SMALL else size


def energy_matrix(
    sector: Sector, sites: Sequence[Site], bonds: Bonds, energy: float = 0.0, *, orthonormal: bool = True
) -> np.ndarray:
    """Return <a|H - energy|b> for sites, the last of which has a column for each state.

    Sites that are left-`orthonormal` spare the contraction of the identity before each bond.
    """
    lower = bonds.mapped(lambda bond: np.tril(bond) - np.diag(bond.diagonal()) / 2)  # H is this plus its adjoint
    channels: dict[Any, Environment] = {_BEFORE: identity(sites[0])}
    for site, links in zip(sites, _hamiltonian(lower, sector.levels, energy / 2), strict=True):
        incoming = channels | {_BEFORE: identity(site)} if orthonormal else channels
        channels = defaultdict(dict)
        for channel, onward, matrix in links:
            if channel not in incoming or (orthonormal and onward == _BEFORE):
                continue
            for key, part in advanced(incoming[channel], site, site, matrix).items():
                channels[onward][key] = channels[onward].get(key, 0) + part
    states = next(iter(sites[-1].values())).shape[1]
    half = channels[_DONE].get((0, 0), np.zeros((states, states)))
    return half + half.conj().T


def square_matrix(sector: Sector, sites: Sequence[Site], bonds: Bonds, energy: float) -> np.ndarray:
    """Return <a|(H - energy)^2|b> for any such sites."""
    images = _applied(sites, _hamiltonian(bonds, sector.levels, energy), sector.magnons, 0, _triangle)[1]
    return images.conj().T @ images


def raised_weight(sector: Sector, sites: Sequence[Site]) -> float:
    """Return |S^+ psi|^2 for the total spin."""
    return float(np.linalg.norm(_applied(sites, _ladder(sector, -1), sector.magnons, -1, _triangle)[1]) ** 2)


def lowered(sector: Sector, sites: Sequence[Site]) -> list[Site]:
    """Return the total S^- on a state, neither normalised nor compressed."""
    result, end = _applied(sites, _ladder(sector, 1), sector.magnons, 1, np.linalg.qr)
    return [*result[:-1], {(r, m): matrix @ end for (r, m), matrix in result[-1].items() if r == m}]
