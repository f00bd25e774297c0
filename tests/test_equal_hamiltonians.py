"""Equal Hamiltonians give equal answers, and near-equal ones near answers, in every command and model."""

import functools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bethevqe as bv

TURN = 2 * math.pi


def dense(chain):
    return bv.hamiltonian(chain).toarray()


@functools.cache
def ground(chain):
    return bv.solve(chain)


def translation(solution):
    """Return exp(iP), which unlike the integer q does not count from the twist."""
    chain = solution.chain
    if chain.has_ends:
        return 1
    return np.exp(1j * (TURN * solution.momentum + chain.twist_phase(len(solution.roots))) / chain.sites)


# What each command says of a chain, as numbers that H alone fixes. Where the lowest level of the default sector is
# not degenerate, they are continuous in H too.


def solve(chain):
    solution = ground(chain)
    return [solution.float_energy, translation(solution), solution.certified]


def levels(chain):
    found = bv.levels(chain, 4, workers=1)
    assert found.complete
    return np.repeat(found.energies, [level.degeneracy for level in found])[:4]


def follow(chain):
    branch = bv.follow(ground(chain), delta=chain.delta + 0.25, steps=2)
    assert branch.complete
    return branch.energies


def state(chain):
    amplitudes = bv.bethe_state(ground(chain)).amplitudes
    return np.outer(amplitudes, amplitudes.conj())


def observe(chain):
    found = bv.observe(ground(chain))
    tables = (found.densities, found.permutations) if chain.has_content else (found.sz, found.szsz)
    return np.concatenate([*map(np.ravel, tables), found.entropy])


def identify(chain):
    found = bv.identify(chain, bv.bethe_state(ground(chain)))
    return [found.solution.float_energy, translation(found.solution), found.fidelity]


def dynamics(chain):
    """Return <O^† exp(-iHt) O> at each distance, from all lines. The scan must find a part of them."""
    values = []
    for operator in ("Sz", "S-"):
        every = bv.dynamics(ground(chain), operator, saturation=1, workers=1)
        with warnings.catch_warnings():  # a scan that stops at 0.9 may rightly note that its first moment lags
            warnings.filterwarnings("ignore", "the lines hold")
            scanned = bv.dynamics(ground(chain), operator, saturation=0.9, workers=1)
        assert scanned.complete
        assert np.all(scanned.static < every.static + 1e-4)
        places, omegas, weights = every.lines.T
        waves = np.exp(1j * np.outer(np.arange(chain.sites), every.momenta[places.astype(int)]))
        values.append(waves @ (weights * np.exp(-0.3j * omegas)) / chain.sites)
    return values


def energy(chain):
    return [bv.estimate(chain, bv.prepare(ground(chain)).circuit).energy]


def vqe(chain):
    found = bv.vqe(chain, seed=1)
    assert found.converged
    return [found.energy]


COMMANDS = [solve, levels, follow, state, observe, identify, dynamics, energy, vqe]


def serves(command, chain):
    """Tell whether the manual offers a command for a chain."""
    if command is follow:
        return chain.six_vertex
    if command is dynamics:
        return chain.six_vertex and not chain.has_ends
    if command is vqe:  # at delta = -1 all roots coincide, and beside it doubles hardly tell them apart
        return abs(chain.delta + 1) > 1e-3
    return True


@functools.cache
def answer(command, chain):
    return np.array(command(chain), dtype=complex)


def assert_same_answers(first, second, tolerance):
    for command in COMMANDS:
        if serves(command, first):
            error = np.abs(answer(command, first) - answer(command, second)).max()
            assert error < tolerance, f"{command.__name__} on {second!r}"


def assert_equal(first, second):
    assert np.abs(dense(first) - dense(second)).max() < 1e-12
    assert_same_answers(first, second, 1e-7)
    lists = [bv.solve_all(chain, workers=1) for chain in (first, second)]
    assert lists[1].complete
    assert np.allclose(lists[0].energies, lists[1].energies, rtol=0, atol=1e-11)
    assert np.allclose(*([translation(each) for each in own] for own in lists), rtol=0, atol=1e-11)
    lowest = bv.solve_all(second, lowest=3, workers=1)
    assert lowest.certified
    assert np.allclose(lowest.energies, lists[0].energies[:3], rtol=0, atol=1e-11)


def assert_near(first, second):
    distance = np.linalg.norm(dense(first) - dense(second), 2)
    exact = np.linalg.eigvalsh(dense(first))
    # A level moves by at most the distance (Weyl), and a state by about that over the gap (Davis and Kahan).
    assert_same_answers(first, second, 1e-7 + 10 * distance / min(1, exact[1] - exact[0]))
    every = bv.solve_all(second, workers=1)
    assert every.complete
    assert np.abs(every.energies[:, None] - exact).min(axis=1).max() < distance + 1e-11


def turned(chain, turns):
    return bv.XXZ(chain.sites, chain.spin, delta=chain.delta, twist=chain.twist + turns * TURN)


def few(examples):
    return settings(max_examples=examples)


@few(3)
@given(
    size=st.sampled_from([(4, "1/2"), (5, "1/2"), (3, 1)]),
    delta=st.sampled_from([1, 0.7, 2]),
    twist=st.sampled_from([0, 0.4, -2]),
    turns=st.sampled_from([1, -1, 3]),
)
def test_whole_turns_of_the_twist_change_no_answer(size, delta, twist, turns):
    chain = bv.XXZ(*size, delta=delta, twist=twist)
    assert_equal(chain, turned(chain, turns))


EQUAL = [
    (bv.XXX(8), bv.XXX(8, twist="2pi")),
    (bv.XXX(7), bv.XXX(7, twist=-2 * TURN)),
    (bv.XXX(4, 1), bv.XXZ(4, 1, delta=1, twist=TURN)),
    (bv.XXX(3, "3/2"), bv.XXX(3, "3/2", twist="-2pi")),
    (bv.XXX(6), bv.XXZ(6, delta="1.0", twist=-0.0)),
    (bv.XXX(5, fields=(0, 0)), bv.XXZ(5, delta=1, twist=0, fields="-0.0,0")),
    (bv.XXZ(3, 1, delta=0.6, fields=(0, 0)), bv.XXZ(3, 1, delta="3/5", fields=(-0.0, 0.0))),
    (bv.XXZ(6, delta=0.5), bv.XXZ(6, delta=0.5, twist="2pi")),
    (bv.XXZ(4, delta=0.5), bv.XXZ(4, delta=math.cos(math.pi / 3))),
    (bv.XXZ(4, delta=0), bv.XXZ(4, delta=math.cos(math.pi / 2))),
    (bv.XXZ(5, delta=-1), bv.XXZ(5, delta=-1, twist="2pi")),
    (bv.XXZ(6, delta=-2), bv.XXZ(6, delta=-2, twist="-2pi")),
    (bv.XXZ(5, delta=0.3, twist="pi"), bv.XXZ(5, delta=0.3, twist="-pi")),
    (bv.XXZ(5, delta=0.3, twist="pi"), bv.XXZ(5, delta=0.3, twist="3pi")),
    (bv.XXZ(6, delta=2, twist=0.4), bv.XXZ(6, delta=2, twist=0.4 + 50 * TURN)),
    (bv.SU(3, 4), bv.SU(3, 4, twists=(0, 0, 0))),
    (bv.SU(3, 6), bv.SU(3, 6, twists="2pi,0,0")),
    (bv.SU(3, 4), bv.SU(3, 4, twists=(0, -TURN, TURN))),
    (bv.SU(3, 3), bv.SU(3, 3, twists=(0.4, 0.4, 0.4))),
    (bv.SU(3, 4, twists=(0.4, 0, -0.3)), bv.SU(3, 4, twists=(0.4 - TURN, TURN, -0.3))),
    (bv.IzerginKorepin(4, delta=1.5), bv.IzerginKorepin(4, delta=1.5, twist="2pi")),
    (bv.IzerginKorepin(3, delta=1.5, twist=0.4), bv.IzerginKorepin(3, delta=1.5, twist=0.4 - TURN)),
]


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), EQUAL, ids=repr)
def test_equal_hamiltonians_give_equal_answers(first, second):
    assert_equal(first, second)


@few(4)
@given(
    delta=st.sampled_from([1, 0.7, -1]),
    changed=st.sampled_from(["twist", "delta", "fields"]),
    decades=st.integers(2, 8),
    sign=st.sampled_from([1, -1]),
)
def test_a_small_change_of_a_coupling_changes_each_answer_little(delta, changed, decades, sign):
    step = sign * 10.0**-decades
    couplings = {"delta": delta, "fields": (0, 0) if changed == "fields" else None}
    change = {"twist": step, "delta": delta + step, "fields": (step, 0)}[changed]
    assert_near(bv.XXZ(4, **couplings), bv.XXZ(4, **couplings | {changed: change}))


def near_pairs(step):
    free = {"fields": (0, 0)}
    return [
        (bv.XXX(6), bv.XXX(6, twist=step)),
        (bv.XXX(4), bv.XXX(4, twist=TURN - step)),
        (bv.XXX(4, 1), bv.XXX(4, 1, twist=-step)),
        (bv.XXX(4), bv.XXZ(4, delta=1 - step)),
        (bv.XXX(4, 1), bv.XXZ(4, 1, delta=1 + step)),
        (bv.XXZ(4, delta=-1), bv.XXZ(4, delta=-1 + step)),
        (bv.XXZ(4, delta=-1), bv.XXZ(4, delta=-1 - step)),
        (bv.XXZ(4, delta=0), bv.XXZ(4, delta=step)),
        (bv.XXZ(4, delta=0), bv.XXZ(4, delta=0, twist=step)),
        (bv.XXZ(4, delta=0.5), bv.XXZ(4, delta=0.5 - step)),
        (bv.XXZ(4, delta=-0.5), bv.XXZ(4, delta=-0.5 + step)),
        (bv.XXX(4, **free), bv.XXZ(4, delta=1 + step, **free)),
        (bv.XXX(6, **free), bv.XXX(6, fields=(step, -step))),
        (bv.XXX(2, "3/2", **free), bv.XXX(2, "3/2", fields=(step, 0))),
        (bv.SU(3, 3), bv.SU(3, 3, twists=(step, 0, 0))),
        (bv.SU(3, 3), bv.SU(3, 3, twists=(step, 0, -step))),
        (bv.IzerginKorepin(4, delta=1.5), bv.IzerginKorepin(4, delta=1.5, twist=step)),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), [*near_pairs(1e-8), *near_pairs(0.01)[::3]], ids=repr)
def test_near_hamiltonians_give_near_answers(first, second):
    assert_near(first, second)


def test_dynamics_is_the_same_at_a_twist_of_two_pi(cli):
    tables = []
    for couplings in ("", "--twist 0 --delta 1", "--twist 2pi", f"--twist={-TURN}"):
        run = cli(f"dynamics -n 8 --json {couplings} --out lines.json")
        assert run.code == 0
        tables.append(bv.load("lines.json").static)
    assert tables[0][4] == pytest.approx(0.860453, abs=1e-6)  # S(pi)
    assert np.allclose(tables, tables[0], rtol=0, atol=1e-9)


def test_a_state_has_fidelity_one_with_itself_at_whole_turns_of_the_twist():
    for chain in (bv.XXX(6), bv.XXZ(6, delta=0.7), bv.XXZ(5, delta=2, twist=0.4)):
        own, other = bv.solve(chain), bv.solve(turned(chain, 1))
        assert bv.fidelity(own, other) == pytest.approx(1)
    singlet, twisted = bv.solve(bv.XXX(6), 2), bv.solve(bv.XXX(6, twist="2pi"), 2)
    assert bv.fidelity(twisted, "neel") == pytest.approx(bv.fidelity(singlet, "neel"))


@pytest.mark.parametrize("twist", [0, 1e-8, 1e-6])
def test_the_lines_of_free_fermions_keep_their_weight_under_a_tiny_twist(twist):
    """Each of the 6 x 6 pairs of a particle and a hole has the weight 1 / n."""
    found = bv.dynamics(bv.XXZ(12, delta=0, twist=twist), saturation=0.999, max_states=100, workers=1)
    weights = found.lines[found.lines[:, 2] > 1e-9, 2]
    assert np.allclose(weights, np.full(36, 1 / 12), rtol=1e-5)
