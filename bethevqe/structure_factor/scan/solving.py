"""What turns a family's quantum numbers into lines: the kernels at the chain's own delta, or a continuation to it."""

import functools
from collections.abc import Callable

import numpy as np

from bethevqe.equations.table import TWIST, G
from bethevqe.equations.tracking.linked import chain_table
from bethevqe.models.couplings import Shift
from bethevqe.models.xxz import XXZ, as_xxz
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.perturbed import Perturbed, is_regular
from bethevqe.structure_factor.scan import kernels
from bethevqe.structure_factor.scan.contents import step_beside
from bethevqe.structure_factor.scan.continued import Continuation, continued, reference_of, shifts_to_evaluate
from bethevqe.structure_factor.scan.families import Family
from bethevqe.structure_factor.scan.form_factors import BetheVector, RingConstants
from bethevqe.structure_factor.scan.weights import COLUMNS, MARK, MIRROR_MARK, InitialState, describe, vector_parts

LinesOfNumbers = Callable[[np.ndarray], np.ndarray]  # from rows of quantum numbers to their lines

_SAME_MARK = 1e-10  # within which a state and its mirror image are one, but for rounding

# The rough time for a state of k roots, which sets the size of a job: a constant, the matrices, and their determinants.
_SECONDS_FIXED = 2e-5
_SECONDS_PER_SQUARE = 1e-7
_SECONDS_PER_CUBE = 5e-10
_CONTINUATION_COST = 30  # of a state that is continued in delta, over one that is solved in place


def _at_principal_twist(table: np.ndarray, chain: XXZ) -> np.ndarray:
    """Return a chain's table as the kernels must see it, since the quantum numbers count from the principal twist."""
    table = table.copy()
    table[0, TWIST] -= 2 * np.pi * chain.twist_turns
    return table


def _initial_state(solution: Solution, shift: Shift) -> InitialState:
    """Return the state that the operator acts on, at shifted couplings."""
    chain = as_xxz(solution.chain)
    perturbed = Perturbed(solution, shift)
    state = perturbed.state
    g = state.table[0, G]
    log_determinant = float(np.linalg.slogdet(perturbed.gaudin)[1])
    below, log_products, log_norm, _ = vector_parts(state.arrays, log_determinant, g)
    return InitialState(
        vector=BetheVector(state.roots, below, log_products),
        log_norm=log_norm,
        table=_at_principal_twist(state.table, chain),
        ring=RingConstants(g, float(chain.spin), chain.sites),
    )


def _is_own_mirror_image(initial: InitialState) -> bool:
    line = np.zeros(COLUMNS)
    describe(initial.vector.roots, initial.table[0, TWIST].real, initial.ring, line)
    return bool(abs(line[MARK] - line[MIRROR_MARK]) < _SAME_MARK)


class LineSolver:
    """The way from quantum numbers to the lines of one initial solution.

    Attributes:
        reference: The chain whose quantum numbers name the states.
        is_continued: Whether that is another chain than the solution's.
        reference_roots: The solution's roots on that chain.
        has_mirror_symmetry: Whether each state has the weight of its mirror image, so that only one need be solved.
        seconds_per_state: A rough estimate.

    Raises:
        ConvergenceError: If the solution cannot be moved to the couplings that this needs.
    """

    def __init__(self, solution: Solution) -> None:
        chain = as_xxz(solution.chain)
        self._is_regular = is_regular(solution)
        self.reference = reference_of(chain) if self._is_regular else chain
        self.is_continued = self.reference is not chain
        initial = _initial_state(solution, step_beside(chain, 0 if self._is_regular else 1))

        # A step of both delta and the twist would tell a state from its mirror image.
        delta_step, twist_step, _, _ = step_beside(chain)
        couplings_are_symmetric = not chain.principal_twist and not (delta_step and twist_step)
        self.has_mirror_symmetry = couplings_are_symmetric and self._is_regular and _is_own_mirror_image(initial)

        k = len(solution.roots)
        self.seconds_per_state = _SECONDS_FIXED + _SECONDS_PER_SQUARE * k**2 + _SECONDS_PER_CUBE * k**3
        if self.is_continued:
            self.seconds_per_state *= _CONTINUATION_COST
            table = chain_table(self.reference)
            shifts = shifts_to_evaluate(chain)
            initials = [_initial_state(solution, (shift, 0, 0, 0)) for shift in shifts]
            self._continuation = Continuation(_at_principal_twist(table, chain), initials, shifts)
            (on_reference,) = continued(Perturbed(solution).state, [table])
            self.reference_roots = on_reference.state.roots
        else:
            beside = [_initial_state(solution, step_beside(chain, steps)) for steps in (1, 2)]
            self._initials = (initial, *beside)
            self.reference_roots = initial.vector.roots

    def for_family(self, family: Family) -> LinesOfNumbers:
        """Return the function that gives a family's lines. It can be sent to a worker."""
        if self.is_continued:
            return functools.partial(self._continuation.lines_of, family=family.arrays[0], start=family.start)
        regular = self._is_regular and family.is_regular
        return functools.partial(_lines_in_place, family.arrays, self._initials, family.start, regular)


def _lines_in_place(
    families: tuple[kernels.FamilyArrays, ...],
    initials: tuple[InitialState, ...],
    start: kernels.SolvedCentres,
    regular: bool,
    rows: np.ndarray,
) -> np.ndarray:
    """Call the kernel with `rows` last, since `partial` binds from the left and a kernel takes no keywords."""
    return kernels.lines_of(rows, families, initials, start, regular)
