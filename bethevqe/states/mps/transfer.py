"""Contract one matrix product with another from the left, through one-site operators.

The environment E holds the contraction of all sites so far. A site with the operator O takes it to

    E' = sum_{m', m} O[m', m] A_bra[m']^† E A_ket[m].
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bethevqe.states.mps.blocks import Site, bond_sizes

Environment = dict[tuple[int, int], np.ndarray]  # by the bra's and the ket's magnons to come: [..., bra, ket]
Weights = dict[int, np.ndarray]  # the eigenvalues of a bond's density matrix, by the magnons right of it
Product = Mapping[int, np.ndarray]  # of one-site matrices, by their sites. The other sites have the identity


def identity(site: Site) -> Environment:
    """Return the environment left of a site, if all sites before it are left-orthonormal."""
    return {(r, r): np.eye(size) for r, size in bond_sizes(site).items()}


def advanced(environment: Environment, bra: Site, ket: Site, matrix: np.ndarray) -> Environment:
    """Return the environment one site further right."""
    result: Environment = {}
    bra_digits, ket_digits = matrix.nonzero()
    for bra_m, ket_m in zip(bra_digits.tolist(), ket_digits.tolist(), strict=True):
        for (bra_r, ket_r), block in environment.items():
            if (bra_r, bra_m) in bra and (ket_r, ket_m) in ket:
                term = bra[bra_r, bra_m].conj().T @ block @ (matrix[bra_m, ket_m] * ket[ket_r, ket_m])
                key = (bra_r - bra_m, ket_r - ket_m)
                result[key] = result.get(key, 0) + term
    return result


def add_to(total: Environment, term: Environment) -> None:
    """Add an environment to another."""
    for key, block in term.items():
        total[key] = total.get(key, 0) + block


def schmidt_weights(sites: Sequence[Site]) -> list[Weights]:
    """Return the squared Schmidt values after each site of a state in Schmidt form.

    The density matrices are diagonal, so rho = sum_m A[m] rho' A[m]^† needs only the squared moduli of A.
    """
    weights = [{0: np.ones(1)}]
    for site in reversed(sites[1:]):
        before: Weights = {}
        for (r, m), matrix in site.items():
            after = weights[-1].get(r - m, np.zeros(matrix.shape[1]))
            before[r] = before.get(r, 0) + np.abs(matrix) ** 2 @ after
        weights.append(before)
    return weights[::-1]


def closed(environment: Environment, weights: Weights) -> np.ndarray:
    """Return the expectation value tr(E rho) from the environment at a bond, for each of its leading indices."""
    total = np.zeros(())
    for (bra_r, ket_r), block in environment.items():
        if bra_r == ket_r:
            total = total + np.einsum("...aa,a->...", block, weights[ket_r])
    return total


def expected(sites: Sequence[Site], weights: Sequence[Weights], product: Product, dimension: int) -> complex:
    """Return a product's expectation value in a state in Schmidt form. Only the sites that it spans take work."""
    first = min(product, default=0)
    last = max(product, default=0)
    one = np.eye(dimension)
    environment = identity(sites[first])
    for j in range(first, last + 1):
        environment = advanced(environment, sites[j], sites[j], product.get(j, one))
    return complex(closed(environment, weights[last]))


def elements(bra: Sequence[Site], ket: Sequence[Site], product: Product, dimension: int) -> np.ndarray:
    """Return <a|product|b>, where the last sites have a column for each state a and b."""
    one = np.eye(dimension)
    environment = {(_magnons(bra), _magnons(ket)): np.ones((1, 1))}
    for j, (bra_site, ket_site) in enumerate(zip(bra, ket, strict=True)):
        environment = advanced(environment, bra_site, ket_site, product.get(j, one))
    return environment.get((0, 0), np.zeros((1, 1)))


def _magnons(sites: Sequence[Site]) -> int:
    """Return a state's k. On its first site, all magnons are still to come."""
    to_come, _ = next(iter(sites[0]))
    return to_come


def between(bra: Sequence[Site], ket: Sequence[Site], product: Product, dimension: int) -> complex:
    """Return <bra|product|ket>."""
    return complex(elements(bra, ket, product, dimension)[0, 0])


def two_point(
    sites: Sequence[Site], weights: Sequence[Weights], first: np.ndarray, second: np.ndarray, rows: int
) -> np.ndarray:
    """Return <first_i second_j> for the first `rows` sites i and all j > i, and zeros elsewhere, in one sweep."""
    table = np.zeros((rows, len(sites)), dtype=complex)
    one = np.eye(len(first))
    stack: Environment = {}  # the environments that hold `first`, with a leading axis for its site i
    for j, site in enumerate(sites):
        table[: min(j, rows), j] = closed(advanced(stack, site, site, second), weights[j])
        stack = advanced(stack, site, site, one)
        if j < rows:
            _push(stack, j, advanced(identity(site), site, site, first))
    return table


def _push(stack: Environment, height: int, new: Environment) -> None:
    """Append an environment to a stack of `height` others. A block that either lacks is zero."""
    for key in {*stack, *new}:
        shape = stack[key].shape[-2:] if key in stack else new[key].shape
        earlier = stack[key] if key in stack else np.zeros((height, *shape))
        latest = new.get(key, np.zeros(shape))
        stack[key] = np.concatenate([earlier, latest[None]])


def translation(sites: Sequence[Site], phases: np.ndarray) -> complex:
    """Return <T> for the shift by one site, in which a digit m that goes round the ring takes phases[m].

    The ket's digit on a site is the bra's on the site before. So there is an environment for each value of that digit.
    """
    dimension = len(phases)
    units = np.eye(dimension)
    total = 0j
    for round_digit in range(dimension):
        by_digit = {round_digit: identity(sites[0])}
        for site in sites:
            following: dict[int, Environment] = {digit: {} for digit in range(dimension)}
            for ket_digit, environment in by_digit.items():
                for bra_digit in range(dimension):
                    matrix = np.outer(units[bra_digit], units[ket_digit])
                    add_to(following[bra_digit], advanced(environment, site, site, matrix))
            by_digit = following
        closed_ring = by_digit[round_digit].get((0, 0), np.zeros((1, 1)))
        total += phases[round_digit] * closed_ring.item()
    return total
