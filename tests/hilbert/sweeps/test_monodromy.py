"""The tiled sweep and the precise one, against the monodromy applied to all d^n amplitudes."""

import itertools

import flint
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.hilbert.sector import dense_index
from bethevqe.hilbert.sweeps import monodromy as monodromy_module
from bethevqe.hilbert.sweeps import sweep
from bethevqe.hilbert.sweeps.lax import DERIVATIVE, VALUE, Lax
from bethevqe.hilbert.sweeps.monodromy import Monodromy, Sweep
from bethevqe.hilbert.sweeps.precise_sweep import precise_sweep
from bethevqe.hilbert.sweeps.sweep import X, Y

import reference as ref

ENTRIES = list(itertools.product((X, Y), repeat=2))


def random_lax(d, is_open):
    corner = ref.random_roots(2, 1).reshape(1, 2) + 1
    blocks = ref.random_roots(6 * (d - 1), 2).reshape(1, 2, d - 1, 3)
    return Lax(corner, blocks, ref.random_roots(4, 3).reshape(1, 2, 2) if is_open else None)


def plain_entry(sector, lax, entry, vector, *, transposed=False, step=0):
    """Apply an entry of the monodromy at the first root plus a small `step`, with L as a matrix on two sites."""
    d = sector.levels

    def at(part):
        return part[0, VALUE] + step * part[0, DERIVATIVE]

    matrix = np.zeros((2, d, 2, d), dtype=complex)
    matrix[0, 0, 0, 0] = matrix[1, -1, 1, -1] = at(lax.corner)
    for m, (top, off_diagonal, bottom) in enumerate(at(lax.blocks)):
        matrix[0, m + 1, 0, m + 1] = top
        matrix[0, m + 1, 1, m] = matrix[1, m, 0, m + 1] = off_diagonal
        matrix[1, m, 1, m] = bottom

    def through(state, sites):
        for site in sites:
            state = np.moveaxis(np.tensordot(matrix, state, ([2, 3], [0, 1 + site])), 1, 1 + site)
        return state

    def places(part):
        return dense_index(bv.Sector(sector.sites, sector.magnons - (part == Y), sector.spin))

    entering, leaving = entry
    state = np.zeros((2, d**sector.sites), dtype=complex)
    state[1 - entering, places(entering)] = vector
    state = state.reshape(2, *[d] * sector.sites)
    upwards = range(sector.sites)
    if lax.reflection is not None:
        state = through((through(state, upwards).T * at(lax.reflection)).T, reversed(upwards))
    else:
        state = through(state, upwards if transposed else reversed(upwards))
    return state[1 - leaving].ravel()[places(leaving)]


def steps_of(sector, lax):
    return sector.sites * (1 if lax.reflection is None else 2)


def assert_close(found, wanted, tolerance=1e-11):
    assert np.abs(found - wanted).max() <= tolerance * np.abs(wanted).max()


def assert_entries_are_plain(sector, lax):
    monodromy = Monodromy(sector)
    monodromy.load(lax)
    sizes = {X: monodromy.sizes[-1], Y: monodromy.sizes[-2]}
    source, value, slope = monodromy.scratch
    against = monodromy.states[-1]
    corner, corner_slope = lax.corner[0]
    divisor = monodromy.divisors[0] ** steps_of(sector, lax)
    for entry in ENTRIES:
        entering, leaving = entry
        vector = ref.random_roots(sizes[entering], 4)
        leaving_magnons = sector.magnons - (leaving == Y)
        out = np.empty(sizes[leaving], dtype=complex)

        def wanted(step, entry=entry, vector=vector):
            plain = plain_entry(sector, lax, entry, vector, transposed=entry == (X, Y), step=step)
            return plain / divisor / (1 + step * corner_slope / corner) ** steps_of(sector, lax)

        monodromy.apply(0, sector.magnons, entry, vector, out)
        assert_close(out, wanted(0))

        step = 1e-6 * min(1, abs(corner))
        wanted_slope = (wanted(step) - wanted(-step)) / (2 * step)
        with_slope = Sweep(0, sector.magnons, entry, source, value, slope)
        norms, _ = monodromy.run((with_slope,))
        assert norms == pytest.approx([np.linalg.norm(wanted(0))], rel=1e-11, abs=0)
        assert_close(monodromy.read(slope, leaving_magnons, 1.0, out), wanted_slope, 1e-6)

        if leaving == X:
            covector = ref.random_roots(sizes[X], 5)
            monodromy.write(against, sector.magnons, covector)
            _, products = monodromy.run((with_slope._replace(against=against),))
            assert_close(products, covector @ wanted_slope, 1e-6)


SECTORS = [bv.Sector(2, 1, 0.5), bv.Sector(9, 4, 0.5), bv.Sector(7, 7, 0.5), bv.Sector(6, 7, 1), bv.Sector(3, 4, 2)]


@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("sector", SECTORS, ids=str)
def test_every_entry_with_its_derivative(sector, is_open):
    assert_entries_are_plain(sector, random_lax(sector.levels, is_open))


@pytest.mark.parametrize("sector", SECTORS, ids=str)
def test_the_rational_step_serves_the_xxx_chain(sector, monkeypatch):
    ratios = []
    run = sweep.run
    monkeypatch.setattr(sweep, "run", lambda *arguments: ratios.append(arguments[3].ratios) or run(*arguments))
    assert_entries_are_plain(sector, bv.XXX(sector.sites, sector.spin).lax(np.array([0.3 + 0.2j])))
    assert all(len(each) == sector.levels - 1 for each in ratios)


@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("sites", [4, 5])
def test_a_damped_root_is_divided_once_at_each_site(sites, is_open, monkeypatch):
    monkeypatch.setattr(monodromy_module, "_LARGEST_GROWTH", -10)  # so that every root is damped
    sector = bv.Sector(sites, 2, 0.5)
    assert_entries_are_plain(sector, random_lax(2, is_open))


def test_a_turn_in_several_shares(monkeypatch):
    monkeypatch.setattr(monodromy_module, "_LEAST_SHARE", 40)
    assert_entries_are_plain(bv.Sector(10, 5, 0.5), random_lax(2, is_open=True))


@pytest.mark.parametrize("is_open", [False, True])
def test_the_precise_sweep(is_open):
    sector = bv.Sector(4, 3, 1)
    lax = random_lax(sector.levels, is_open)
    in_flint = np.frompyfunc(flint.acb, 1, 1)
    precise = Lax(in_flint(lax.corner), in_flint(lax.blocks), in_flint(lax.reflection) if is_open else None)
    bases = sector.digits(), bv.Sector(4, 2, 1).digits()
    vector = ref.random_roots(len(bases[1]), 0)
    x = in_flint(np.zeros(sector.dimension))
    y = in_flint(vector)
    precise_sweep(x, y, bases, [precise] * sector.sites, 0)
    assert_close(x.astype(complex), plain_entry(sector, lax, (Y, X), vector))
    assert_close(y.astype(complex), plain_entry(sector, lax, (Y, Y), vector))
