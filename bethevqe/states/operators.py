"""Operators on a few sites, from text or from a matrix, as sums of products of one-site matrices."""

import itertools
from collections.abc import Sequence

import numpy as np

from bethevqe.errors import InputError, TooLarge, whole_number, wrong_type
from bethevqe.hilbert.operator_text import Lattice, Product, written_terms
from bethevqe.hilbert.sector import Sector

MAX_ROWS = 128  # of an operator given as a matrix. Its terms, each a pass along the chain, grow as the square of that


def operator_products(operator: object, sites: object, sector: Sector) -> list[Product]:
    """Return the terms of a user's operator: a text, or a matrix on `sites`."""
    if isinstance(operator, str):
        if sites is not None:
            raise InputError("an operator in text names its own sites; give `sites` only with a matrix")
        terms = written_terms(operator, Lattice(sector.sites, sector.spin))
        return [product for term in terms for product in term.products]
    try:
        matrix = np.array(operator, dtype=complex)
    except (TypeError, ValueError):
        raise wrong_type("the operator", operator, "a text such as 'Sz[0] Sz[1]', or a matrix") from None
    places = _checked_sites(sites, sector)
    size = sector.levels ** len(places)
    if size > MAX_ROWS:
        raise TooLarge(f"a matrix may have {MAX_ROWS} rows, and these sites take {size:,}; write it as text")
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise InputError(f"a matrix on {len(places)} site(s) must be finite and {size} x {size}, not {matrix.shape}")
    return _matrix_products(matrix, places, sector.levels)


def _checked_sites(sites: object, sector: Sector) -> list[int]:
    given = [] if sites is None else np.atleast_1d(np.asarray(sites)).tolist()
    places = [whole_number("a site, counted from 0,", site, 0, sector.sites - 1) for site in given]
    if not places or len(set(places)) < len(places):
        raise InputError(f"a matrix needs the sites that it acts on, each once, not {sites!r}")
    return places


def _matrix_products(matrix: np.ndarray, sites: Sequence[int], dimension: int) -> list[Product]:
    """Write a matrix as a sum of |row><column| on all its sites but the last, times what is left on that one."""
    units = np.eye(dimension)
    tensor = matrix.reshape((dimension,) * 2 * len(sites))
    leading_digits = np.ndindex((dimension,) * (len(sites) - 1))
    terms: list[Product] = []
    for rows, columns in itertools.product(leading_digits, repeat=2):
        on_last_site = tensor[(*rows, slice(None), *columns)]
        if on_last_site.any():
            leading = [np.outer(units[row], units[column]) for row, column in zip(rows, columns, strict=True)]
            terms.append(dict(zip(sites, [*leading, on_last_site], strict=True)))
    return terms
