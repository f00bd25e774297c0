"""Slow, plain twins of the package's kernels: the paper's formulas as printed, and dense matrices."""

import functools
import itertools
import math

import cirq
import mpmath
import numpy as np
from hypothesis import strategies as st

import bethevqe as bv

# h(x, s) from the table in arXiv:2601.14513, the constant first.
PAPER_H = {
    0.5: (-1 / 2, 2),
    1: (0, 1 / 2, -1 / 2),
    1.5: (-3 / 4, -1 / 8, 1 / 27, 2 / 27),
    2: (-1 / 2, 13 / 24, 43 / 432, -5 / 216, -1 / 144),
}


def basis(n, k, s):
    return [m for m in itertools.product(range(int(2 * s) + 1), repeat=n) if sum(m) == k]


def spin_matrices(s):
    z = s - np.arange(int(2 * s) + 1)
    plus = np.diag(np.sqrt(s * (s + 1) - z[1:] * (z[1:] + 1)), 1)
    return (plus + plus.T) / 2, (plus - plus.T) / 2j, np.diag(z)


def on_site(matrix, site, n):
    return functools.reduce(np.kron, [matrix if j == site else np.eye(len(matrix)) for j in range(n)])


def dense_hamiltonian(n, s, coefficients=None):
    """H on all d^n states, as a polynomial in S_i . S_i+1 from Kronecker products."""
    total = 0
    for i in range(n):
        x = sum(on_site(a, i, n) @ on_site(a, (i + 1) % n, n) for a in spin_matrices(s))
        total = total + sum(c * np.linalg.matrix_power(x, p) for p, c in enumerate(coefficients or PAPER_H[s]))
    return total


def dense_spin_squared(n, s):
    totals = [sum(on_site(a, i, n) for i in range(n)) for a in spin_matrices(s)]
    return sum(total @ total for total in totals)


def embedded(state):
    """A State among all d^n amplitudes."""
    sector = state.sector
    vector = np.zeros((sector.levels,) * sector.sites, dtype=complex)
    vector[tuple(np.transpose(basis(sector.sites, sector.magnons, sector.spin)))] = state.amplitudes
    return vector.ravel()


def permutation_sum(rows, s, roots):
    """The normalised amplitudes of the coordinate Bethe ansatz, by the sum over k! permutations."""
    waves = [(u + 1j * s) / (u - 1j * s) for u in roots]
    amplitudes = []
    for digits in rows:
        places = [site for site, m in enumerate(digits, 1) for _ in range(m)]
        total = 0
        for z in itertools.permutations(waves):
            pairs = itertools.combinations(z, 2)
            weight = math.prod(1 - (a - 1) * (b - 1) / (a - b) / (2 * s) for a, b in pairs)
            total += weight * math.prod(wave**x for wave, x in zip(z, places, strict=True))
        amplitudes.append(total * math.prod(math.comb(int(2 * s), m) for m in digits) ** 0.5)
    return np.array(amplitudes) / np.linalg.norm(amplitudes)


def stock_state(circuit):
    return cirq.Simulator(dtype=np.complex128).simulate(circuit).final_state_vector


def phase_distance(a, b):
    """|a - b| after the best global phase."""
    overlap = np.vdot(b, a)
    return np.linalg.norm(a - b * overlap / abs(overlap))


def random_roots(count, seed):
    return np.random.default_rng(seed).normal(scale=0.6, size=2 * count).view(complex)


@st.composite
def sectors(draw, largest=40, most_magnons=99, most_sites=6):
    options = [
        (n, k, s)
        for s in (0.5, 1, 1.5, 2)
        for n in range(2, most_sites + 1)
        for k in range(min(int(2 * s * n), most_magnons) + 1)
        if (2 * s + 1) ** n <= 729 and bv.Sector(n, k, s).dimension <= largest
    ]
    return bv.Sector(*draw(st.sampled_from(sorted(options, key=lambda o: -bv.Sector(*o).dimension))))


@st.composite
def states(draw, **limits):
    """Real, complex and sparse states, some with their first and last amplitudes zero."""
    sector, random = draw(sectors(**limits)), np.random.default_rng(draw(st.integers(0, 2**31)))
    size = sector.dimension
    amplitudes = random.normal(size=size) + 1j * random.normal(size=size) * draw(st.booleans())
    amplitudes *= random.random(size) < draw(st.sampled_from([1, 0.6, 0.2]))
    if draw(st.booleans()):
        walsh = bv.gray_code(sector)
        amplitudes[[0, -1, sector.index(walsh[0]), sector.index(walsh[-1])]] = 0
    if not amplitudes.any():
        amplitudes[size // 2] = -1
    return bv.State(sector, amplitudes)


def random_gray_path(sector, seed):
    """Shuffle Walsh's code by reversing stretches of it, which keeps it a Gray path."""
    path, random = bv.gray_code(sector), np.random.default_rng(seed)
    for _ in range(20 * len(path)):
        path = path[::-1] if random.random() < 0.5 else path
        joints = np.flatnonzero(np.abs(path - path[-1]).sum(axis=1) == 2)
        if len(joints):
            cut = random.choice(joints) + 1
            path = np.vstack([path[:cut], path[cut:][::-1]])
    return path


def printed_defect(solution):
    """The paper's Bethe equations as printed, on the digits that the JSON holds."""
    n, s = solution.chain.sites, float(solution.chain.spin)
    with mpmath.workdps(1000):
        roots = [mpmath.mpc(*pair) for pair in solution.to_dict()["solutions"][0]["roots"]]
        ratios = [
            ((u + 1j * s) / (u - 1j * s)) ** n / -mpmath.fprod((u - v + 1j) / (u - v - 1j) for v in roots)
            for u in roots
        ]
        return max(abs(ratio - 1) for ratio in ratios)


def highest_weight_levels(sites, magnons, spin):
    """The sector's levels by dense diagonalisation, less those of the sector with one magnon fewer."""
    chain = bv.XXX(sites, spin)
    levels, descendants = (
        np.linalg.eigvalsh(bv.hamiltonian(chain, k).toarray()).tolist() for k in (magnons, magnons - 1)
    )
    for level in descendants:
        del levels[np.searchsorted(levels, level - 1e-11)]
    return levels


def holds(now, then):
    """Whether JSON has all that an earlier version of it had. Later releases may add fields."""
    if isinstance(then, dict):
        return all(holds(now[name], value) for name, value in then.items() if name != "version")
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then
