"""Operators on a few sites, from text or from a matrix, as sums of products of one-site matrices."""

import itertools
from typing import Any

import numpy as np

from bethevqe.errors import InputError, TooLarge, whole_number, wrong_type
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.states.mps.transfer import Product
from bethevqe.states.operator_text import text_products

MAX_ROWS = 128  # of an operator given as a matrix


def spin_matrices(sector: Sector) -> dict[str, np.ndarray]:
    """Return one site's spin operators by their letters."""
    minus = np.diag(ladder_weights(sector.spin), -1)
    z = np.diag(float(sector.spin) - np.arange(sector.levels))
    return {
        "z": z,
        "x": (minus.T + minus) / 2,
        "y": (minus.T - minus) / 2j,
        "+": minus.T,
        "p": minus.T,
        "-": minus,
        "m": minus,
    }


def _site(site: Any, sector: Sector) -> int:
    return whole_number("a site, counted from 0,", site, 0, sector.sites - 1)


def matrix_products(matrix: np.ndarray, sites: Any, sector: Sector) -> list[Product]:
    """Return a matrix as single entries on all its sites but the last, times what is left on that."""
    d, units = sector.levels, np.eye(sector.levels)
    tensor, terms = matrix.reshape((d,) * 2 * len(sites)), list[Product]()
    for rows, columns in itertools.product(np.ndindex((d,) * (len(sites) - 1)), repeat=2):
        if (last := tensor[(*rows, slice(None), *columns)]).any():
            entries = (np.outer(units[row], units[column]) for row, column in zip(rows, columns, strict=True))
            terms.append(dict(zip(sites, [*entries, last], strict=True)))
    return terms


def operator_products(operator: Any, sites: Any, sector: Sector) -> list[Product]:
    """Return the terms of an operator in text, or of a matrix on `sites`."""
    if isinstance(operator, str):
        if sites is not None:
            raise InputError("an operator in text names its own sites; give `sites` only with a matrix")
        return text_products(operator, spin_matrices(sector), sector.sites)
    try:
        matrix = np.array(operator, dtype=complex)
    except (TypeError, ValueError):
        raise wrong_type("the operator", operator, "a text such as 'Sz[0] Sz[1]', or a matrix") from None
    places = [] if sites is None else [_site(site, sector) for site in np.atleast_1d(sites).tolist()]
    if not places or len(set(places)) < len(places):
        raise InputError(f"a matrix needs the sites that it acts on, each once, not {sites!r}")
    if (size := sector.levels ** len(places)) > MAX_ROWS:
        raise TooLarge(f"a matrix may have {MAX_ROWS} rows, and these sites take {size:,}; write it as text")
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise InputError(f"a matrix on {len(places)} site(s) must be finite and {size} x {size}, not {matrix.shape}")
    return matrix_products(matrix, places, sector)
