"""The angles of Gray gates that stand in the same places for all roots, and their derivatives in the roots.

The angles are polar coordinates of the state, which brings two difficulties.

- A phi is known only up to 2 pi, and jumps by that much. The circuit does not change then, and nor does a derivative,
  since each difference is taken between -pi and pi.
- Where an amplitude vanishes, the angles are at a pole. No small change of them gives that amplitude an arbitrary
  phase, so the chain rule would lose a part of the gradient. Round numbers such as the roots ±1/2 do hit such points.
  There the angles are those of roots that are moved by about 1e-6, and the derivatives are large but right.
"""

import functools

import numpy as np

from bethevqe.circuits.lowering.symbolic import THETA
from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.program import Moves, Program, angles
from bethevqe.circuits.staircase import sequential_program
from bethevqe.errors import InputError
from bethevqe.execution.simulators.staircase import run_staircase
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.conventions import GivenRoots
from bethevqe.solver.matching import closest_pair
from bethevqe.states.base import SectorState
from bethevqe.states.bethe import bethe_state, either_form
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State
from bethevqe.variational.ansatz.gates import BetheGates
from bethevqe.variational.ansatz.point_waves import wave_sites
from bethevqe.variational.ansatz.points import Point

_NUDGE = 1e-6  # moves roots off a pole. Less would leave the differences there too few digits
_MOST_INFIDELITY = 1e-8  # of the angles' state with that of the roots
_ROUNDING = 1e-15  # of sin(2 theta), for the gates that turn by a right angle whatever the roots
# Roots are at a pole if the nudge has one of these effects.
_JUMP = 0.1  # it turns some angle by more than this
_GROWTH = 2  # it multiplies some sin(2 theta) by more than this
_EQUAL_WAVES = 1e-3  # two plane waves whose roots are nearer cancel too many digits for a difference quotient

# The step of a central difference is shortened until no angle changes by more than `_LARGEST_CHANGE`. The relative
# error of the quotient is about the square of that.
_FIRST_STEP = 1e-6
_LARGEST_CHANGE = 1e-3
_SHORTEST_STEP = 1e-12  # beside the root. Rounding the root and the angles takes over below it

_TOO_TIGHT = (
    "the angles change too fast at these roots to be found in doubles, as they do at a tight string or a singular "
    "solution. `vqe` has coordinates for those"
)


def _same_places(first: Moves, second: Moves) -> bool:
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in ("targets", "edges", "controls"))


def _between(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the changes of some angles, between -pi and pi."""
    return (after - before + np.pi) % (2 * np.pi) - np.pi


def _is_pole(own: np.ndarray, moved: np.ndarray) -> bool:
    """Tell from some roots' angles and from those of the moved roots. NaN counts as a pole."""
    stays = np.abs(_between(own, moved)) <= _JUMP
    keeps_size = np.sin(2 * moved[THETA]) <= _GROWTH * np.sin(2 * own[THETA]) + _ROUNDING
    return not (stays.all() and keeps_size.all())


class QubitAngles:
    """The map from the roots of an ansatz to the angles of one fixed run of Gray gates."""

    def __init__(self, gates: BetheGates) -> None:
        self._gates = gates
        # An open chain's own staircase comes from singular vectors, whose number and phases are not smooth.
        self._from_waves = gates.method == "sequential" and gates.chain.has_ends and gates.sector.magnons > 0
        places = np.arange(gates.sector.magnons)
        # Directions with no relation between them, which therefore leave every special set of roots.
        self._generic = np.sqrt(places + 2) * np.exp(1j * np.sqrt(2 * places + 1)) / np.sqrt(len(places) + 1)

    @functools.cached_property
    def template(self) -> Program:
        """The program for roots at which no amplitude vanishes by chance. All others must have its gates."""
        spread = np.linspace(0.15, 0.85, len(self._generic))
        return self._program(spread + self._generic / 20)

    @np.errstate(all="ignore")
    def _program(self, roots: np.ndarray) -> Program:
        """Return the gates for roots in doubles. The next call may overwrite their rotations."""
        gates = self._gates
        if self._from_waves:
            return sequential_program(gates.sector, wave_sites(Point(gates.chain, roots)))
        return gates.program(roots)

    def _angles(self, roots: np.ndarray) -> np.ndarray:
        """Return theta and phi as rows. They are NaN if the roots give no state, or other gates than the template."""
        moves = self.template.moves
        program = self._program(roots)
        if program.moves is moves or _same_places(program.moves, moves):
            return np.array(angles(program.rotations))
        return np.full((2, len(moves)), np.nan)

    def _is_state_of(self, roots: np.ndarray, state: SectorState) -> bool:
        """Tell whether the gates for roots in doubles are the template's, and prepare a state."""
        if not np.isfinite(self._angles(roots)).all():
            return False
        program = self._program(roots)
        output: SectorState
        if self._gates.method == "gray":
            output = State(program.sector, run_program(program))
        else:
            output = MatrixProduct(program.sector, run_staircase(program))
        return 1 - state.fidelity(output) < _MOST_INFIDELITY

    def _regular_roots(self, given: GivenRoots, state: SectorState) -> np.ndarray | None:
        """Return the roots in doubles, moved if they are at a pole; None if doubles do not give their state."""
        roots = rounded_roots(given.roots)
        moved = roots + _NUDGE * self._generic
        candidates = (moved, roots) if _is_pole(self._angles(roots), self._angles(moved)) else (roots, moved)
        return next((candidate for candidate in candidates if self._is_state_of(candidate, state)), None)

    def _state(self, given: GivenRoots) -> SectorState:
        """Return the roots' state from all their digits, which the angles are checked against."""
        if self._gates.method == "gray":
            return bethe_state(self._gates.chain, given)
        return either_form(self._gates.chain, given)

    def at(self, given: GivenRoots) -> np.ndarray:
        """Return as rows the theta and the phi of each gate."""
        state = self._state(given)
        roots = self._regular_roots(given, state)
        if roots is not None:
            return self._angles(roots)
        if self._gates.method != "gray":
            raise InputError(f"{_TOO_TIGHT}, and the method gray takes all digits of the roots")
        return np.array(angles(self._gates.program_for(state.to_state().amplitudes).rotations))

    def slopes(self, given: GivenRoots) -> np.ndarray:
        """Return d / d Re u_j + i d / d Im u_j of those angles, with j as a last axis."""
        roots = self._regular_roots(given, self._state(given))
        if roots is None:
            raise InputError(_TOO_TIGHT)
        if self._from_waves and closest_pair(np.concatenate([roots, -roots])) < _EQUAL_WAVES:
            raise InputError(
                "on an open chain the sequential circuit's angles have no derivatives where two roots, or a root and "
                "the negative of one, are equal; move them apart, or take the method gray"
            )
        slopes = np.zeros((2, len(self.template.moves), len(roots)), dtype=complex)
        for j, direction in enumerate(np.eye(len(roots))):
            slopes[:, :, j] = self._slope(roots, direction) + 1j * self._slope(roots, 1j * direction)
        return slopes

    def _slope(self, roots: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Return the derivatives of the angles along a direction, by central differences."""
        size = max(1, abs(roots @ direction))
        step = _FIRST_STEP * size
        while step >= _SHORTEST_STEP * size:
            change = _between(self._angles(roots - step * direction), self._angles(roots + step * direction))
            if np.abs(change).max(initial=0) <= _LARGEST_CHANGE:
                return change / (2 * step)
            step /= 10
        raise InputError(_TOO_TIGHT)
