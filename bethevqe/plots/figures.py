"""The standard figure of each kind of result."""

from typing import Any

from matplotlib.figure import Figure

from bethevqe.errors import wrong_type
from bethevqe.io.text import PathLike
from bethevqe.plots.landscape import landscape_figure
from bethevqe.plots.levels import levels_figure
from bethevqe.plots.solutions import branch_figure, list_figure, solution_figure
from bethevqe.plots.style import save, users_axes
from bethevqe.plots.variational import vqe_figure
from bethevqe.solver.level_list import Levels
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.xxz.branch import Branch
from bethevqe.variational.ansatz.landscape import Landscape
from bethevqe.variational.result import SearchResult, VQEResult

_FIGURES: dict[type, Any] = {
    VQEResult: vqe_figure,
    Solution: solution_figure,
    Branch: branch_figure,
    Levels: levels_figure,
    Landscape: landscape_figure,
}


def _figure(result: Any, ax: Any) -> Figure:
    for kind, draw in _FIGURES.items():
        if isinstance(result, kind):
            return draw(result, ax)
    if isinstance(result, Spectrum):
        return list_figure(result, result.description.capitalize(), ax)
    if isinstance(result, SearchResult):
        found = [each.refined for each in result.found if each.refined]
        return list_figure(found, f"{len(found)} of {result.expected} solutions in the sector {result.sector}", ax)
    # These bring in numba and SciPy, which the other figures need not wait for.
    from bethevqe.observables.measured import Observables
    from bethevqe.plots.dynamics import dynamics_figure
    from bethevqe.plots.observables import observables_figure
    from bethevqe.structure_factor.lines import Dynamics

    if isinstance(result, Dynamics):
        return dynamics_figure(result, ax)
    if isinstance(result, Observables):
        return observables_figure(result, ax)
    wanted = "a solution, a spectrum, levels, observables, a structure factor, a landscape or the result of a VQE"
    raise wrong_type("what is plotted", result, wanted)


def plot(result: Any, path: PathLike | None = None, *, ax: Any = None) -> Figure:
    """Draw the standard figure of a result.

    - A `Solution` is drawn as its roots in the complex plane, and its configuration.
    - A `Spectrum` or a `SearchResult` is drawn as its roots, and energy against momentum.
    - `Levels` are drawn as energy against momentum.
    - A `Branch` is drawn as its roots, and energy against the coupling.
    - A `VQEResult` is drawn as its convergence, and the paths of its roots.
    - `Observables` are drawn as profiles along the chain.
    - `Dynamics` and the landscape of an `Ansatz` are drawn as colour maps.

    Args:
        result: One of the above.
        path: A .png, .pdf or .svg file in which to save the figure. By default nothing is written.
        ax: Your own matplotlib axes, or a list of them. The first panels are drawn there.

    Returns:
        The matplotlib figure. With `ax`, it is the figure that those axes belong to.

    Raises:
        InputError: If the result is of another kind, or the file cannot be written.

    Example:
        >>> import bethevqe as bv
        >>> figure = bv.plot(bv.solve(bv.XXX(4)), "roots.svg")
        >>> type(figure).__name__
        'Figure'
    """
    figure = _figure(result, ax)
    if given := users_axes(ax):
        given[0].set_title(figure.get_suptitle(), fontsize="medium")
        figure = given[0].figure.figure  # type: ignore[assignment]  # the whole, if that is a subfigure
    if path is not None:
        save(figure, path)
    return figure
