"""Compiled kernels on the ditstrings of one content, in lexicographic order.

Of the `size` strings of n digits with the content k, size k_a / n begin with the digit a. All counts here follow from
that, without factorials.
"""

import numpy as np

from bethevqe.runtime.jit import kernel


@kernel
def content_rank(digits: np.ndarray, rest: np.ndarray, size: int) -> int:
    """Return a ditstring's place among the `size` of its content. `rest` holds that content, and gets it back."""
    rank = 0
    for site, digit in enumerate(digits):
        sites_left = len(digits) - site
        smaller_digits = 0
        for smaller in range(digit):
            smaller_digits += rest[smaller]
        rank += size * smaller_digits // sites_left
        size = size * rest[digit] // sites_left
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
    """Step the digits on the `free` sites to their next order, in place. The last order stays as it is."""
    # The pivot is the last digit that has a larger one after it. Those after it descend.
    pivot = len(free) - 2
    while pivot >= 0 and digits[free[pivot]] >= digits[free[pivot + 1]]:
        pivot -= 1
    if pivot < 0:
        return
    # Exchange it with the least of the larger ones, and reverse the tail, so that it ascends.
    larger = len(free) - 1
    while digits[free[larger]] <= digits[free[pivot]]:
        larger -= 1
    digits[free[pivot]], digits[free[larger]] = digits[free[larger]], digits[free[pivot]]
    for step in range(1, (len(free) - pivot + 1) // 2):
        first = free[pivot + step]
        second = free[len(free) - step]
        digits[first], digits[second] = digits[second], digits[first]


@kernel
def exchanged(content: np.ndarray, size: int, site: int) -> np.ndarray:
    """Return where each of a content's `size` ditstrings goes when the digits at `site` and the next change places.

    The strings with one prefix and the two digits (a, b) after it are a run, which goes as a whole to the run (b, a).
    So this walks the tree of the prefixes alone, depth first.
    """
    d = len(content)
    sites = content.sum()
    ordered_pairs = (sites - site) * (sites - site - 1)
    result = np.empty(size, dtype=np.int32)
    prefix = np.full(site + 1, -1)  # -1 where no digit has been tried yet
    rest = content.copy()  # the content without the prefix
    sizes = np.full(site + 1, size)  # how many strings begin with the prefix up to each depth
    starts = np.zeros(d * d + 1, dtype=np.int64)  # of the run (a, b) at a d + b, and then the end of the last run
    depth = 0
    while depth >= 0:
        if depth == site:
            starts[0] = starts[d * d]
            for a in range(d):
                for b in range(d):
                    ways = rest[a] * (rest[b] - 1) if a == b else rest[a] * rest[b]
                    starts[a * d + b + 1] = starts[a * d + b] + sizes[depth] * ways // ordered_pairs
            for a in range(d):
                for b in range(d):
                    shift = starts[b * d + a] - starts[a * d + b]
                    for place in range(starts[a * d + b], starts[a * d + b + 1]):
                        result[place] = place + shift
            depth -= 1
            continue

        # Put back the digit at this depth, and take the next one that is left.
        digit = prefix[depth]
        if digit >= 0:
            rest[digit] += 1
        digit += 1
        while digit < d and not rest[digit]:
            digit += 1
        if digit == d:
            prefix[depth] = -1
            depth -= 1
        else:
            prefix[depth] = digit
            sizes[depth + 1] = sizes[depth] * rest[digit] // (sites - depth)
            rest[digit] -= 1
            depth += 1
    return result


@kernel
def apply_r_matrix(vectors: np.ndarray, images: np.ndarray, crossing: complex) -> None:
    """Apply i + crossing P to each column, in place. P takes row r to row images[r], and is its own inverse."""
    for row, image in enumerate(images):
        if image < row:  # done with its partner
            continue
        for column in range(vectors.shape[1]):
            first = vectors[row, column]
            second = vectors[image, column]
            vectors[row, column] = 1j * first + crossing * second
            vectors[image, column] = 1j * second + crossing * first


@kernel
def apply_gate(
    edges: np.ndarray, sources: np.ndarray, codes: np.ndarray, entries: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """Return the rows sum entries[code] vectors[source], where row r has the terms from edges[r] to edges[r + 1]."""
    result = np.zeros(vectors.shape, dtype=vectors.dtype)
    for row in range(len(vectors)):
        for term in range(edges[row], edges[row + 1]):
            for column in range(vectors.shape[1]):
                result[row, column] += entries[codes[term]] * vectors[sources[term], column]
    return result
