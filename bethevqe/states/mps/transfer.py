"""Contract a matrix product with another, site by site, through one-site operators."""

from collections.abc import Mapping, Sequence

import numpy as np

from bethevqe.states.mps.blocks import Site, bond_sizes

Environment = dict[tuple[int, int], np.ndarray]  # by the bra's and the ket's magnons to come: [..., bra, ket]
Weights = dict[int, np.ndarray]  # the eigenvalues of a block's density matrix, by the magnons right of it
Product = Mapping[int, np.ndarray]  # one-site matrices, by their sites


def identity(site: Site) -> Environment:
    """Return the environment left of a site, if all sites before it are orthonormal."""
    return {(r, r): np.eye(size) for r, size in bond_sizes(site).items()}


def advanced(environment: Environment, bra: Site, ket: Site, matrix: np.ndarray) -> Environment:
    """Return the environment one site further right."""
    result: Environment = {}
    for row, column in zip(*(each.tolist() for each in matrix.nonzero()), strict=True):
        for (upper, lower), left in environment.items():
            if (upper, row) in bra and (lower, column) in ket:
                part = bra[upper, row].conj().T @ left @ (matrix[row, column] * ket[lower, column])
                result[upper - row, lower - column] = result.get((upper - row, lower - column), 0) + part
    return result


def closed(environment: Environment, weights: Weights) -> np.ndarray:
    """Return the expectation value from the environment at a cut."""
    parts = (np.einsum("...aa,a->...", part, weights[r]) for (r, other), part in environment.items() if r == other)
    return sum(parts, np.zeros(()))


def expected(sites: Sequence[Site], weights: Sequence[Weights], product: Product, levels: int) -> complex:
    """Return a product's expectation value in a state in Schmidt form. Only the sites that it spans take work."""
    first, last, one = min(product, default=0), max(product, default=0), np.eye(levels)
    environment = identity(sites[first])
    for j in range(first, last + 1):
        environment = advanced(environment, sites[j], sites[j], product.get(j, one))
    return complex(closed(environment, weights[last]))


def elements(bra: Sequence[Site], ket: Sequence[Site], product: Product, levels: int) -> np.ndarray:
    """Return <a|product|b>, where the last sites have a column for each state."""
    environment, one = {(next(iter(bra[0]))[0], next(iter(ket[0]))[0]): np.ones((1, 1))}, np.eye(levels)
    for j, pair in enumerate(zip(bra, ket, strict=True)):
        environment = advanced(environment, *pair, product.get(j, one))
    return environment.get((0, 0), np.zeros((1, 1)))


def between(bra: Sequence[Site], ket: Sequence[Site], product: Product, levels: int) -> complex:
    """Return <bra|product|ket>."""
    return complex(elements(bra, ket, product, levels)[0, 0])


def two_point(
    sites: Sequence[Site], weights: Sequence[Weights], first: np.ndarray, second: np.ndarray, rows: int
) -> np.ndarray:
    """Return <first_i second_j> for the first `rows` sites i and all j > i, and zeros elsewhere."""
    table, one = np.zeros((rows, len(sites)), dtype=complex), np.eye(len(first))
    stack: Environment = {}  # with a leading axis for i
    for j, site in enumerate(sites):
        table[: min(j, rows), j] = closed(advanced(stack, site, site, second), weights[j])
        stack = advanced(stack, site, site, one)
        if j < rows:
            new = advanced(identity(site), site, site, first)
            for key in {*stack, *new}:
                shape = (stack if key in stack else new)[key].shape[-2:]
                earlier = stack[key] if key in stack else np.zeros((j, *shape))
                stack[key] = np.concatenate([earlier, new.get(key, np.zeros(shape))[None]])
    return table
