"""How often the VQE recovers the roots of SU(N) and Izergin-Korepin rings, and nested roots beside the exact ones."""

from collections.abc import Iterator

import numpy as np

import bethevqe as bv
from bethevqe.plots.style import COLOURS, complex_plane, panels, save
from experiments.nested_lists import shapes
from experiments.publish import RESULTS, publish
from experiments.vqe_reach import Job, tabulate


def _rings(levels: int, sizes: range) -> list[bv.SU]:
    return [bv.SU(levels, content=each) for n in sizes for each in shapes(levels, n) if each[1]]


def groups() -> Iterator[tuple[str, list[Job]]]:
    small = _rings(3, range(3, 10)) + [each for n in (4, 5) for each in _rings(n, range(n, 8)) if each.content[-1]]
    small += [bv.SU(6, 6), *(bv.SU(3, n, twists=(0.4, 1.1, 0)) for n in range(3, 8))]
    large = [bv.SU(len(each), content=each) for each in ((4, 3, 3), (6, 3, 2), (4, 4, 4), (2, 2, 2, 2), (3, 3, 2, 2))]
    yield "SU(N), lowest, D up to 34,650", [(chain, None, {}) for chain in large + small]
    yield "SU(N), blind, D up to 4,200", [(chain, None, {"start": "random"}) for chain in large[:1] + small]
    every = _rings(3, range(3, 8)) + [each for each in _rings(4, range(4, 8)) if each.content[-1]]
    states = [(chain, None, {"state": j}) for chain in every for j in range(1, chain.solution_count())]
    yield "SU(3) and SU(4), excited states, n ≤ 7", states
    sizes = ((n, delta) for n in range(10, 2, -1) for delta in ((1.5,) if n > 7 else (1.5, 3)))
    yield (
        "Izergin-Korepin, blind, n ≤ 10",
        [(bv.IzerginKorepin(n, delta=d), None, {"start": "random"}) for n, d in sizes],
    )


def _figure() -> None:
    runs = {
        "SU(3), 9 sites, blind": bv.vqe(bv.SU(3, 9), start="random", seed=1),
        "SU(4), 8 sites, blind": bv.vqe(bv.SU(4, 8), start="random", seed=1),
        "SU(3), 3 sites, on the Willow model": bv.vqe(bv.SU(3, 3), device="google:willow_pink", mitigate=True, seed=1),
    }
    figure, axes = panels(len(runs), size=(4.0, 3.6))
    for axis, (name, result) in zip(axes, runs.items(), strict=True):
        for level in sorted(set(result.root_levels)):
            own, colour = np.equal(result.root_levels, level), COLOURS[level - 1]
            exact, found = result.solver_roots[own], result.roots[own]
            bars = None if result.root_stderr is None else result.root_stderr[own] / 2**0.5
            axis.plot(exact.real, exact.imag, "o", color=colour, markersize=9 + 3 * level, fillstyle="none")
            axis.errorbar(found.real, found.imag, bars, bars, "o", color=colour, markersize=4, label=f"level {level}")
        complex_plane(axis)
        axis.set_title(name)
        axis.legend(frameon=False)
    figure.suptitle("Nested roots: from the VQE (dots), and exact (rings)")
    save(figure, RESULTS / "nested_roots.png")
    fields = ("root_error", "solver_energy", "energy", "mitigated_energy", "native_gates", "status")
    publish(
        "nested_roots",
        [{"run": name, **{key.replace("_", " "): getattr(run, key) for key in fields}} for name, run in runs.items()],
    )


def main() -> None:
    tabulate("nested_vqe", groups())
    _figure()
