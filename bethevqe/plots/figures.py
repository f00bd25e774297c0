"""The standard figure of each kind of result.

A new kind needs one entry in `_DRAWINGS`. A drawing imports its result's class only for type checking: some of them
bring in numba and SciPy, for which the other figures should not wait.
"""

import pkgutil
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from bethevqe.errors import InputError, wrong_type
from bethevqe.io.results import Result
from bethevqe.io.text import PathLike
from bethevqe.plots.dynamics import dynamics_figure
from bethevqe.plots.landscape import landscape_figure
from bethevqe.plots.levels import levels_figure
from bethevqe.plots.lists import search_figure, spectrum_figure
from bethevqe.plots.observables import observables_figure
from bethevqe.plots.solutions import branch_figure, solution_figure
from bethevqe.plots.style import GivenAxes, save, users_axes
from bethevqe.plots.thermodynamics import thermodynamics_figure
from bethevqe.plots.variational import vqe_figure
from bethevqe.variational.ansatz.landscape import Landscape

Drawing = Callable[[Any, GivenAxes], Figure]  # each takes its own class of result

# By the `file_kind` of a result.
_DRAWINGS: dict[str, Drawing] = {
    "solution": solution_figure,
    "spectrum": spectrum_figure,
    "levels": levels_figure,
    "branch": branch_figure,
    "observables": observables_figure,
    "dynamics": dynamics_figure,
    "thermo": thermodynamics_figure,
    "vqe": vqe_figure,
    "search": search_figure,
}

# A study's table is drawn by its command, which this package may not import.
_STUDY_DRAWING = "bethevqe.studies.figures:table_figure"


def _drawing_for(result: object, against: str | None) -> Drawing:
    if type(result).__name__ == "DataFrame":  # which spares the other figures the import of pandas
        return lambda table, ax: pkgutil.resolve_name(_STUDY_DRAWING)(table, against, ax)
    if against is not None:
        raise InputError("`against` names a column of a study's table, and what is plotted is no such table")
    if isinstance(result, Result) and result.file_kind in _DRAWINGS:
        return _DRAWINGS[result.file_kind]
    if isinstance(result, Landscape):  # it is never saved, and so has no `file_kind`
        return landscape_figure
    wanted = (
        "a solution, a spectrum, levels, observables, a structure factor, thermodynamics, a landscape, the result of "
        "a VQE or the table of a study"
    )
    raise wrong_type("what is plotted", result, wanted)


def plot(result: object, path: PathLike | None = None, *, ax: GivenAxes = None, against: str | None = None) -> Figure:
    """Draw the standard figure of a result.

    - A `Solution` is drawn as its roots in the complex plane, and its configuration.
    - A `Spectrum` or a `SearchResult` is drawn as its roots, and energy against momentum.
    - `Levels` are drawn as energy against momentum.
    - A `Branch` is drawn as its roots, and energy against the coupling.
    - A `VQEResult` is drawn as its convergence, and the paths of its roots or its angles.
    - `Observables` are drawn as profiles along the chain.
    - `Dynamics` and the landscape of an `Ansatz` are drawn as colour maps.
    - `Thermodynamics` is drawn as curves against the temperature or the field.
    - The table of `run_study` or `load_study`, or some of its rows, is drawn as its results against one column. Runs
      that differ in another option, such as the size or the noise, are kept apart.

    Args:
        result: One of the above.
        path: A .png, .pdf or .svg file in which to save the figure. By default nothing is written.
        ax: Your own matplotlib axes, or a list of them. The first panels are drawn there.
        against: For a study, the column on the horizontal axis: an option, or a cost such as "cnots". By default it is
            the first option that the study sweeps.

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
    draw = _drawing_for(result, against)
    figure = draw(result, ax)
    given = users_axes(ax)
    if given:
        given[0].set_title(figure.get_suptitle(), fontsize="medium")
        figure = given[0].figure.figure  # the second step leads from a subfigure to the whole
    if path is not None:
        save(figure, path)
    return figure
