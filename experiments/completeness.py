"""All solutions of large sectors against exact diagonalisation, and single solutions of long chains."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import bethevqe as bv
from experiments.publish import RESULTS, publish

LISTS = [
    (12, 6, "1/2"),
    (8, 8, "1"),
    (14, 7, "1/2"),
    (16, 8, "1/2"),
    (10, 10, "1"),
    (8, 12, "3/2"),
    (6, 12, "2"),
    (32, 2, "1/2"),
    (20, 10, "1/2"),
]
_DIAGONALISED = 20_000  # past this dimension, the traces of H and H^2 are compared
SINGLES = [
    (bv.XXX(1024), {}),
    (bv.XXX(512, 1), {}),
    (bv.XXX(128, 2), {}),
    (bv.XXX(4000), {"quantum_numbers": "-999.5..999.5"}),
    (bv.XXX(32), {"label": "r" + "0011" * 8}),
    (bv.XXX(32), {"label": "r" + "0" * 16 + "1" * 16}),
    (bv.XXX(16, 1), {"label": "r" + "0" * 8 + "2" * 8}),
]


def _levels(chain: bv.XXX, magnons: int) -> np.ndarray:
    """Return a sector's whole spectrum, from its two halves under reflection to save time and memory."""
    sector, matrix = chain.sector(magnons), bv.hamiltonian(chain, magnons)
    mirror = np.lexsort(sector.digits().T)  # the reversed ditstring's place, as reversal is its own inverse
    own, levels = np.arange(len(mirror)), []
    for sign, kept in ((1, own <= mirror), (-1, own < mirror)):
        scale = np.where(own == mirror, 0.5**0.5, 1)[kept]
        block = (matrix[kept][:, own[kept]] + sign * matrix[kept][:, mirror[kept]]).toarray()
        levels.append(np.linalg.eigvalsh(scale[:, None] * block * scale))
    return np.sort(np.concatenate(levels))


def _off_diagonalisation(found: bv.Spectrum) -> float:
    chain, magnons = found[0].chain, found.sector.magnons
    if found.sector.dimension < _DIAGONALISED:
        return np.abs(np.sort([*found.energies, *_levels(chain, magnons - 1)]) - _levels(chain, magnons)).max()
    matrices = [bv.hamiltonian(chain, k) for k in (magnons, magnons - 1)]
    traces = np.subtract(*([matrix.trace(), (matrix.data**2).sum()] for matrix in matrices))
    return np.abs(np.array([found.energies.sum(), (found.energies**2).sum()]) / traces - 1).max()


def _list(sites: int, magnons: int, spin: str, folder: Path) -> dict:
    options = [
        "-n",
        str(sites),
        "-k",
        str(magnons),
        "-s",
        spin,
        "--checkpoint",
        "none",
        "--out",
        str(folder / "all.json"),
    ]
    began, peak = time.perf_counter(), 0
    with psutil.Popen([sys.executable, "-m", "bethevqe", "solve", "--all", *options], stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (run, *run.children(recursive=True))))
            time.sleep(0.05)
    seconds, found = time.perf_counter() - began, bv.load(folder / "all.json")
    if (sites, spin) == (10, "1"):
        bv.plot(found, RESULTS / "spectrum.png")
    return {
        "sector": str(found.sector),
        "found": len(found),
        "expected": found.expected,
        **{
            flag.replace("_", "-"): sum(getattr(s, flag) for s in found)
            for flag in ("singular", "repeated", "near_exact")
        },
        "largest residual": max(solution.residual for solution in found),
        "off diagonalisation": _off_diagonalisation(found) if found.complete else None,
        "seconds": seconds,
        "GB": round(peak / 1e9, 2),
    }


def main() -> None:
    bv.solve_all(bv.XXX(6))  # compiles the tracker
    with tempfile.TemporaryDirectory() as folder:
        publish("completeness", [_list(*sector, Path(folder)) for sector in LISTS])
    rows = []
    for chain, selector in SINGLES:
        began = time.perf_counter()
        solution = bv.solve(chain, **selector)
        chosen = "".join(f"{name.replace('_', ' ')} {value}" for name, value in selector.items()) or "lowest"
        rows.append(
            {
                "sector": str(solution.sector),
                "solution": chosen,
                "residual": solution.residual,
                "seconds": time.perf_counter() - began,
            }
        )
    publish("single_solutions", rows)
