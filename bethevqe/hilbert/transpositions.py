"""Compiled kernels on the ditstrings of one content, in lexicographic order."""

import numpy as np

from bethevqe.runtime.jit import kernel


@kernel
def content_rank(digits: np.ndarray, rest: np.ndarray, size: int) -> int:
    """Return a ditstring's place among the `size` of its content, which `rest` holds and gets back."""
    rank = 0
    for site, digit in enumerate(digits):
        below = 0
        for a in range(digit):
            below += rest[a]
        rank, size = rank + size * below // (len(digits) - site), size * rest[digit] // (len(digits) - site)
        rest[digit] -= 1
    for digit in digits:
        rest[digit] += 1
    return rank


@kernel
def content_ranks(digits: np.ndarray, content: np.ndarray, size: int) -> np.ndarray:
    """Return the place of each row."""
    result = np.empty(len(digits), dtype=np.int64)
    for row in range(len(digits)):
        result[row] = content_rank(digits[row], content, size)
    return result


@kernel
def next_arrangement(digits: np.ndarray, free: np.ndarray) -> None:
    """Step the digits on the free sites to their next order."""
    pivot = len(free) - 2
    while pivot >= 0 and digits[free[pivot]] >= digits[free[pivot + 1]]:
        pivot -= 1
    if pivot >= 0:
        larger = len(free) - 1
        while digits[free[larger]] <= digits[free[pivot]]:
            larger -= 1
        digits[free[pivot]], digits[free[larger]] = digits[free[larger]], digits[free[pivot]]
        for step in range(1, (len(free) - pivot + 1) // 2):
            first, second = free[pivot + step], free[len(free) - step]
            digits[first], digits[second] = digits[second], digits[first]


@kernel
def exchanged(content: np.ndarray, size: int, site: int) -> np.ndarray:
    """Return where each of a content's `size` ditstrings goes when the digits at `site` and the next change places.

    The strings with one prefix and two digits after it are a run, so this walks the prefixes alone.
    """
    result, rest, length, at = np.empty(size, dtype=np.int32), content.copy(), content.sum(), 0
    prefix, sizes, depth = np.full(site + 1, -1), np.full(site + 1, size), 0
    starts = np.zeros((len(rest), len(rest)), dtype=np.int64)
    while depth >= 0:
        if depth == site:
            pairs = (length - site) * (length - site - 1)
            for a in range(len(rest)):
                for b in range(len(rest)):
                    starts[a, b] = at
                    at += sizes[depth] * rest[a] * (rest[b] - (a == b)) // pairs if rest[a] and rest[b] else 0
            for a in range(len(rest)):
                for b in range(len(rest)):
                    end = starts[a, b + 1] if b + 1 < len(rest) else starts[a + 1, 0] if a + 1 < len(rest) else at
                    for place in range(starts[a, b], end):
                        result[place] = place + starts[b, a] - starts[a, b]
            depth -= 1
            continue
        if prefix[depth] >= 0:
            rest[prefix[depth]] += 1
        prefix[depth] += 1
        while prefix[depth] < len(rest) and not rest[prefix[depth]]:
            prefix[depth] += 1
        if prefix[depth] == len(rest):
            prefix[depth], depth = -1, depth - 1
        else:
            sizes[depth + 1] = sizes[depth] * rest[prefix[depth]] // (length - depth)
            rest[prefix[depth]] -= 1
            depth += 1
    return result


@kernel
def mix(vectors: np.ndarray, images: np.ndarray, crossing: complex) -> None:
    """Replace the rows v by i v + crossing v[images], in place. `images` is its own inverse."""
    for row, image in enumerate(images):
        for column in range(vectors.shape[1] if image >= row else 0):
            first, second = vectors[row, column], vectors[image, column]
            vectors[row, column], vectors[image, column] = (
                1j * first + crossing * second,
                1j * second + crossing * first,
            )


@kernel
def gather(
    edges: np.ndarray, sources: np.ndarray, codes: np.ndarray, entries: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """Return the rows sum entries[code] vectors[source], where row r has the terms from edges[r] to edges[r + 1]."""
    result = np.zeros_like(vectors)
    for row in range(len(vectors)):
        for term in range(edges[row], edges[row + 1]):
            for column in range(vectors.shape[1]):
                result[row, column] += entries[codes[term]] * vectors[sources[term], column]
    return result
