"""Follow an eigenvalue T of the transfer matrix as a real parameter of its equations changes.

This predictor-corrector is apart from the compiled one of `equations/tracking/`, since it needs multiple precision:
its use is near points where several eigenvalues agree to many places.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import flint

from bethevqe.errors import PathLost
from bethevqe.solver.xxz.transfer.polynomials import Column
from bethevqe.solver.xxz.transfer.system import TransferEquations

MAX_STRIDES = 200  # of one walk, rejected ones included
_SHORTEST_STRIDE = 1e-7  # a path that needs shorter ones is given up
_CONTRACTION = 0.05  # of Newton's steps; a slower start could be on its way to another solution
_EASY = -4  # log10 of a contraction after which the next stride is twice as long


class Point(NamedTuple):
    """T at one value of the parameter."""

    parameter: flint.arb
    transfer: Column


class TransferPath:
    """T at some values of a parameter. Each new one is predicted by the polynomial through the last few.

    Args:
        equations_at: The equations at a value of the parameter.
        start: A solution of them, which Newton's method polishes. If it is none, PathLost is raised.
        order: How many points predict the next.
    """

    def __init__(self, equations_at: Callable[[flint.arb], TransferEquations], start: Point, order: int) -> None:
        self._equations_at = equations_at
        self._order = order
        self._points: list[Point] = []
        if self._add(start) is None:
            raise PathLost("the eigenvalue of the transfer matrix does not solve its equations")

    @property
    def last(self) -> Point:
        """The point that the path has reached."""
        return self._points[-1]

    def _predicted(self, parameter: flint.arb) -> Point:
        """Extrapolate by Lagrange's formula."""
        known = self._points[-self._order :]
        terms = []
        for point in known:
            others = (other.parameter for other in known if other is not point)
            weight = math.prod((parameter - other) / (point.parameter - other) for other in others)
            terms.append(point.transfer * flint.acb(weight).mid())
        return Point(parameter, sum(terms[1:], terms[0]).mid())

    def _add(self, guess: Point) -> float | None:
        """Correct a point and add it. Return log10 of the contraction of Newton's steps, or None if they failed."""
        corrected = self._equations_at(guess.parameter).corrected(guess.transfer, flint.ctx.dps // 2, _CONTRACTION)
        if corrected is None:
            return None
        self._points.append(Point(guess.parameter, corrected.transfer))
        return corrected.log_contraction

    def walk(
        self,
        parameter_at: Callable[[float], flint.arb],
        start: float,
        end: float,
        longest_stride: Callable[[float], float],
    ) -> None:
        """Go from the last point to the parameter at the position `end`, in strides that are halved and doubled.

        Args:
            parameter_at: The parameter at a position. Strides are measured in positions.
            start: The position of the last point.
            end: The position to reach.
            longest_stride: The longest stride that may be taken from a position.
        """
        position = start
        stride = longest_stride(position)
        for _ in range(MAX_STRIDES):
            if position >= end:
                return
            stride = min(stride, longest_stride(position))
            if stride < _SHORTEST_STRIDE:
                break
            log_contraction = self._add(self._predicted(parameter_at(min(position + stride, end))))
            if log_contraction is None:
                stride = min(stride, end - position) / 2
                continue
            position += stride
            if log_contraction < _EASY:
                stride *= 2
        raise PathLost("the eigenvalue of the transfer matrix was lost as the couplings changed")
