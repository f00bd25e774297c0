"""A ladder for one given state: it skips the ditstrings of amplitude 0, and keeps only the controls that it needs."""

import numpy as np

from bethevqe.circuits.controls import greedy_moves
from bethevqe.circuits.gray_codes import Code, distances, keeps_content
from bethevqe.circuits.ladder import Ladder, ladder_by_rule, ladder_code, last_gates_of_parents
from bethevqe.hilbert.sector import Sector

# The greedy search for controls takes a time in proportion to n G^2, for G gates. This much is a few seconds. Past it
# the controls follow the paper's rule.
_MOST_SEARCH_WORK = 10**11

# A ditstring's neighbour is sought among so many of the latest nodes before it is sought among all. Along a Gray code
# it is seldom far back, and always searching all nodes would take quadratic time.
_RECENT_NODES = (16, 1024)
_FIRST_CAPACITY = 64  # rows of a tree's table, which doubles when it is full


def _one_move_nearer(digits: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """Move a unit from the first site that has too many to the first that has too few."""
    nearer = digits.copy()
    nearer[np.argmax(digits < goal)] += 1
    nearer[np.argmax(digits > goal)] -= 1
    return nearer


def _one_transposition_nearer(digits: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """Put the first wrong site right, if possible by an exchange that puts its partner right too."""
    is_wrong = digits != goal
    site = np.argmax(is_wrong)
    has_wanted_digit = is_wrong & (digits == goal[site])
    puts_both_right = has_wanted_digit & (goal == digits[site])
    partner = np.argmax(puts_both_right if puts_both_right.any() else has_wanted_digit)

    nearer = digits.copy()
    nearer[site] = digits[partner]
    nearer[partner] = digits[site]
    return nearer


class _Tree:
    """A growing tree of ditstrings, in which each node is one gate away from its parent."""

    def __init__(self, root: np.ndarray, by_transpositions: bool) -> None:
        self.parents: list[int] = []  # of the nodes 1, 2, ...
        self._by_transpositions = by_transpositions
        self._rows = np.tile(root, (_FIRST_CAPACITY, 1))
        self._known = {root.tobytes()}

    @property
    def table(self) -> np.ndarray:
        """The digits of the nodes."""
        return self._rows[: len(self._known)]

    def reach(self, goal: np.ndarray) -> None:
        """Join a ditstring to the nearest node, through as many new nodes as that takes."""
        if goal.tobytes() in self._known:
            return
        one_step_nearer = _one_transposition_nearer if self._by_transpositions else _one_move_nearer
        node = self._nearest_node(goal)
        digits = self._rows[node]
        while (digits != goal).any():
            digits = one_step_nearer(digits, goal)
            node = self._add(digits, parent=node)

    def _nearest_node(self, goal: np.ndarray) -> int:
        """Return the nearest node, and of several the latest."""
        latest_first = self.table[::-1]
        for searched in (*_RECENT_NODES, len(latest_first)):
            to_goal = distances(latest_first[:searched] - goal, self._by_transpositions)
            if to_goal.min() == 2:  # one gate away
                break
        return len(latest_first) - 1 - int(to_goal.argmin())

    def _add(self, digits: np.ndarray, parent: int) -> int:
        node = len(self._known)
        if node == len(self._rows):
            self._rows = np.vstack([self._rows, self._rows])
        self._rows[node] = digits
        self._known.add(digits.tobytes())
        self.parents.append(parent)
        return node


def _spanning_tree(wanted: np.ndarray, by_transpositions: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the table and the parents of a tree that holds the wanted ditstrings."""
    is_a_path = (distances(np.diff(wanted, axis=0), by_transpositions) == 2).all()
    if is_a_path:
        return wanted, np.arange(len(wanted) - 1)
    tree = _Tree(wanted[0], by_transpositions)
    for digits in wanted:
        tree.reach(digits)
    return tree.table, np.array(tree.parents, dtype=np.int64)


def sparse_ladder(sector: Sector, code: Code, amplitudes: np.ndarray) -> Ladder:
    """Return a ladder over the non-zero amplitudes, in the order of a Gray code, with as few controls as we find."""
    whole_code = ladder_code(sector, code)
    wanted = whole_code[amplitudes[sector.ranks(whole_code)] != 0]
    table, parents = _spanning_tree(wanted, keeps_content(sector))
    if sector.sites * len(parents) ** 2 > _MOST_SEARCH_WORK:
        return ladder_by_rule(sector, table, parents)

    # A node of amplitude 0 is only a bridge. It is empty again once its last gate has run, and needs no protection.
    is_bridge = amplitudes[sector.ranks(table)] == 0
    last_gates = last_gates_of_parents(parents)
    empties_source = np.zeros(len(parents), dtype=bool)
    empties_source[last_gates] = is_bridge[parents[last_gates]]

    nodes = np.arange(len(table))
    moves = greedy_moves(table, parents, nodes[1:], occupied=nodes == 0, empties_source=empties_source)
    return Ladder(sector, table, parents, moves)
