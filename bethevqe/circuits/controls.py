"""Which controls a Gray gate needs, so that it leaves every other occupied ditstring alone.

Each function takes a `table` with one ditstring in each row. Gate g turns the row sources[g] into the row results[g].
It acts on two sites, and so would also rotate any other ditstring with the same digits there. A control, which is a
site and the digit that it must hold, rules such ditstrings out. A ditstring is occupied if it has an amplitude.

- `paper_moves` and `transposition_moves` follow a rule. Their controls suit any amplitudes, and take linear time.
- `greedy_moves` searches for few controls, given which rows are occupied. That takes quadratic time.
"""

import numpy as np

from bethevqe.circuits.program import Moves, edges_of, units_or_none
from bethevqe.runtime.jit import kernel

_WORD = 64  # rows in one word of a bit set


@kernel
def _move_targets(table: np.ndarray, sources: np.ndarray, results: np.ndarray) -> np.ndarray:
    """Return (i, j, m_i, m_j) for each gate: the site whose digit grows, that whose digit shrinks, and their digits."""
    targets = np.empty((len(sources), 4), dtype=np.int16)
    for gate in range(len(sources)):
        for site in range(table.shape[1]):
            before = table[sources[gate], site]
            after = table[results[gate], site]
            if before != after:
                column = 0 if after > before else 1
                targets[gate, column] = site
                targets[gate, column + 2] = before
    return targets


@kernel
def _paper_controls(table: np.ndarray, sources: np.ndarray, targets: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """Find the controls by the paper's rule, and return their `edges`: gate g has controls[edges[g] : edges[g + 1]].

    The controls themselves are written to `controls`. If that is empty, they are only counted.
    """
    sites = table.shape[1]
    first = table[0]
    edges = np.zeros(len(sources) + 1, dtype=np.int64)
    touched = np.zeros(sites, dtype=np.bool_)
    for gate in range(1, len(sources)):  # gate 0 meets a single ditstring, and needs no control
        i, j, m_i, m_j = targets[gate]
        touched[i] = True
        touched[j] = True
        digits = table[sources[gate]]

        # The paper counts the two sites of gate 0 as untouched, and so puts no control on them. But they may be all
        # that tells the first ditstring from the others. So mark them as touched once a gate would otherwise rotate it.
        gate_0_sites_touched = touched[targets[0, 0]] and touched[targets[0, 1]]
        if not gate_0_sites_touched:
            # It would if the first ditstring has (m_i, m_j) or (m_i + 1, m_j - 1) on i and j, and meets every control.
            would_rotate_first = first[i] + first[j] == m_i + m_j and 0 <= first[i] - m_i <= 1
            for site in range(sites):
                if touched[site] and digits[site] and site != i and site != j and digits[site] != first[site]:
                    would_rotate_first = False
            if would_rotate_first:
                touched[targets[0, 0]] = True
                touched[targets[0, 1]] = True

        end = edges[gate]
        for site in range(sites):
            if touched[site] and digits[site] and site != i and site != j:
                if len(controls):
                    controls[end, 0] = site
                    controls[end, 1] = digits[site]
                end += 1
        edges[gate + 1] = end
    return edges


def paper_moves(table: np.ndarray, sources: np.ndarray, results: np.ndarray) -> Moves:
    """Control each gate on the non-zero digits, except at sites that no gate has touched yet.

    This is the rule of arXiv:2601.14513. Once the non-zero digits match, the digit sum forces the others to be 0. An
    untouched site has the same digit in every ditstring so far.
    """
    targets = _move_targets(table, sources, results)
    # The first pass only counts the controls.
    edges = _paper_controls(table, sources, targets, np.empty((0, 2), dtype=np.int16))
    controls = np.empty((edges[-1], 2), dtype=np.int16)
    _paper_controls(table, sources, targets, controls)
    return Moves(targets, edges, controls)


def transposition_moves(table: np.ndarray, sources: np.ndarray, results: np.ndarray) -> Moves:
    """Return gates that each exchange two digits, for ditstrings in which every digit occurs a fixed number of times.

    These form a sector of an SU(N) chain. The sites with the most frequent digit need no control: once all other sites
    match, only that digit is left for them.
    """
    targets = _move_targets(table, sources, results)
    rows = table[sources]
    most_frequent = np.bincount(table[0]).argmax()
    is_control = rows != most_frequent
    is_control[np.arange(len(rows))[:, None], targets[:, :2]] = False

    sites = np.broadcast_to(np.arange(rows.shape[1], dtype=np.int16), rows.shape)
    controls = np.stack([sites[is_control], rows[is_control]], axis=1)
    amounts = targets[:, 3] - targets[:, 2]  # m_j - m_i exchanges the two digits
    return Moves(targets, edges_of(is_control.sum(axis=1)), controls, units_or_none(amounts))


@kernel
def _population_count(word: np.uint64) -> int:
    """Return the number of set bits, by summing them in pairs, then in fours, then in bytes."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))  # type: ignore[return-value]


@kernel
def _greedy_control_sites(
    table: np.ndarray, steps: np.ndarray, targets: np.ndarray, rows_with: np.ndarray, occupied: np.ndarray
) -> np.ndarray:
    """Return a G x n mask of each gate's control sites.

    Args:
        table: The ditstrings.
        steps: For each gate its source, its result, whether it empties its source, and the units that it moves.
        targets: As in `Moves`.
        rows_with: For each site and digit, the bit set of the rows that have this digit there.
        occupied: The bit set of the rows that hold an amplitude. It is updated after each gate.
    """
    sites = table.shape[1]
    is_control = np.zeros((len(steps), sites), dtype=np.bool_)
    # The rows that the gate would still disturb. Only the non-zero words of this bit set are kept, with their places.
    disturbed = np.empty_like(occupied)
    places = np.empty(len(occupied), dtype=np.uint64)

    for gate in range(len(steps)):
        source, result, empties_source, units = steps[gate]
        i, j, m_i, m_j = targets[gate]
        # The gate is meant to act on its own two rows, so they do not count as disturbed.
        for row in (source, result):
            occupied[row // _WORD] &= ~(np.uint64(1) << np.uint64(row % _WORD))

        # Without controls, it disturbs each occupied row that looks like its source or its result on the sites i and j.
        words = 0
        for word in range(len(occupied)):
            like_source = rows_with[i, m_i, word] & rows_with[j, m_j, word]
            like_result = rows_with[i, m_i + units, word] & rows_with[j, m_j - units, word]
            disturbed[words] = (like_source | like_result) & occupied[word]
            places[words] = word
            words += disturbed[words] != 0  # a word of zeros is overwritten by the next

        # Add the control that leaves the fewest rows disturbed, until none is. Of equal ones the rightmost wins.
        while words:
            best_site = -1
            fewest_left = _WORD * words + 1
            for site in range(sites - 1, -1, -1):
                if site == i or site == j or is_control[gate, site]:  # noqa: SIM109
                    continue
                matching_rows = rows_with[site, table[source, site]]
                still_disturbed = 0
                for word in range(np.uint64(words)):
                    still_disturbed += _population_count(disturbed[word] & matching_rows[places[word]])
                if still_disturbed < fewest_left:
                    best_site = site
                    fewest_left = still_disturbed

            is_control[gate, best_site] = True
            matching_rows = rows_with[best_site, table[source, best_site]]
            kept = 0
            for word in range(words):
                disturbed[kept] = disturbed[word] & matching_rows[places[word]]
                places[kept] = places[word]
                kept += disturbed[kept] != 0
            words = kept

        # Now the result is occupied, and so is the source unless the gate has emptied it.
        occupied[result // _WORD] |= np.uint64(1) << np.uint64(result % _WORD)
        occupied[source // _WORD] |= np.uint64(1 - empties_source) << np.uint64(source % _WORD)
    return is_control


def _bit_sets(members: np.ndarray) -> np.ndarray:
    """Pack the last axis of a boolean array into words. Member r is bit r % 64 of word r // 64."""
    padding = [(0, 0)] * (members.ndim - 1) + [(0, -members.shape[-1] % _WORD)]
    packed = np.packbits(np.pad(members, padding), axis=-1, bitorder="little")
    return np.ascontiguousarray(packed).view("<u8")


def greedy_moves(
    table: np.ndarray, sources: np.ndarray, results: np.ndarray, occupied: np.ndarray, empties_source: np.ndarray
) -> Moves:
    """Pick controls one by one, each ruling out most of the occupied rows that the gate would still disturb.

    Args:
        table: The ditstrings, which must be distinct.
        sources: For each gate, the row that it takes amplitude from.
        results: For each gate, the row that it gives amplitude to.
        occupied: Marks the rows that hold an amplitude before the first gate.
        empties_source: Marks the gates that pass on all of their source's amplitude.
    """
    targets = _move_targets(table, sources, results)
    amounts = table[results, targets[:, 0]] - targets[:, 2]  # the raised site's digit after the move, less m_i
    steps = np.stack([sources, results, empties_source, amounts], axis=1).astype(np.int64)
    all_digits = np.arange(table.max() + 1)
    rows_with = _bit_sets(table.T[:, None, :] == all_digits[:, None])

    is_control = _greedy_control_sites(table, steps, targets, rows_with, _bit_sets(occupied))
    gates, sites = np.nonzero(is_control)
    controls = np.stack([sites, table[sources[gates], sites]], axis=1).astype(np.int16)
    return Moves(targets, edges_of(is_control.sum(axis=1)), controls, units_or_none(amounts))
