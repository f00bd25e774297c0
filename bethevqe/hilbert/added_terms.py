"""The terms that a user adds to H: from their text to one checked matrix for each set of sites."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from bethevqe.errors import InputError, TooLarge, wrong_type
from bethevqe.hilbert.bonds import LocalTerm
from bethevqe.hilbert.operator_text import Lattice, written_terms
from bethevqe.hilbert.spin import digit_sums
from bethevqe.runtime.memory import require_memory

Added = str | Sequence[str] | None  # the argument `add`: a sum of terms, or several that are added up

# Of the matrix of a product on three or more sites. That is 9 sites of spin 1/2, 6 of spin 1 or 4 of spin 2.
MOST_ROWS = 729
_ENTRY_BYTES = 48  # a complex matrix is held for each written term, for their sum, and in H
_TOLERANCE = 1e-12  # beside the largest entry, by which a sum may miss being Hermitian or conserving
_ROUNDING = 1e-15  # likewise; smaller entries become exact zeros, which sparse operators skip

_Parts = dict[str, np.ndarray]  # what each written term puts on one set of sites


def added_text(add: Added) -> str | None:
    """Return the argument `add` as one text, or None if it holds no term."""
    if add is None:
        return None
    texts = [add] if isinstance(add, str) else add
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise wrong_type("add", add, "a text such as '0.4 S[j].S[j+2]', or a list of such texts")
    first, *others = [text.strip() for text in texts if text.strip()] or [""]
    signed = [text if text[0] in "+-−" else f"+ {text}" for text in others]
    return " ".join([first, *signed]) or None


def added_terms(text: str, lattice: Lattice) -> list[LocalTerm]:
    """Return a text's terms, joined where they act on the same sites, which ascend.

    Only each such sum must be Hermitian and conserve S^z, as Sx[0] Sx[2] + Sy[0] Sy[2] does.
    """
    d = int(2 * lattice.spin) + 1
    terms = []
    for sites, parts in _parts_by_sites(text, lattice, d).items():
        matrix = _checked_sum(sites, parts, d)
        if matrix.any():
            terms.append(LocalTerm(sites, matrix))
    return terms


def _parts_by_sites(text: str, lattice: Lattice, d: int) -> dict[tuple[int, ...], _Parts]:
    written = written_terms(text, lattice)
    supports = {(name, tuple(sorted(product))) for name, products in written for product in products}
    for name, sites in sorted(supports):
        if len(sites) > 2 and d ** len(sites) > MOST_ROWS:
            raise TooLarge(
                f"the term {name!r} acts on {len(sites)} sites at once, which have more than {MOST_ROWS} states"
            )
    require_memory(_ENTRY_BYTES * sum(d ** (2 * len(sites)) for _, sites in supports), "the added terms")

    parts: dict[tuple[int, ...], _Parts] = defaultdict(dict)
    with np.errstate(over="ignore", invalid="ignore"):  # which `_checked_sum` reports
        for name, products in written:
            for product in products:
                sites = tuple(sorted(product))
                matrix = functools.reduce(np.kron, [product[site] for site in sites])
                parts[sites][name] = parts[sites].get(name, 0) + matrix
    return dict(sorted(parts.items()))


def _checked_sum(sites: tuple[int, ...], parts: _Parts, d: int) -> np.ndarray:
    """Return the sum of the parts, made exactly Hermitian and conserving. Name those that keep it from being so."""
    for name, part in parts.items():
        if not np.isfinite(part).all():
            raise InputError(f"the term {name!r} is past the range of doubles")
    total = np.sum(list(parts.values()), axis=0)
    largest = max(np.abs(part).max() for part in parts.values())

    def require_none(defect: Callable[[np.ndarray], np.ndarray], fault: str, way_out: str) -> None:
        if np.abs(defect(total)).max() > _TOLERANCE * largest:
            sizes = {name: np.abs(defect(part)).max() for name, part in parts.items()}
            names = [repr(name) for name, size in sizes.items() if size > _TOLERANCE * largest / len(parts)]
            subject = f"the term {names[0]}" if len(names) == 1 else f"the sum of {' and '.join(names)}"
            place = f"site {sites[0]}" if len(sites) == 1 else f"the sites {', '.join(map(str, sites))}"
            raise InputError(f"{subject} {fault}, on {place}; {way_out}")

    sums = digit_sums((d,) * len(sites))
    allowed = sums[:, None] == sums
    require_none(
        lambda matrix: matrix * ~allowed,
        "does not conserve S^z",
        "each product needs as many S+ as S-, as Sx[0] Sx[1] + Sy[0] Sy[1] has",
    )
    require_none(lambda matrix: matrix - matrix.conj().T, "is not Hermitian", "add its conjugate")

    matrix = allowed * (total + total.conj().T) / 2
    real = np.where(np.abs(matrix.real) > _ROUNDING * largest, matrix.real, 0.0)
    imaginary = np.where(np.abs(matrix.imag) > _ROUNDING * largest, matrix.imag, 0.0)
    if imaginary.any():
        return real + 1j * imaginary
    return real
