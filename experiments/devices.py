"""The VQE on the noisy models of two devices, and qsim beside the sector simulator."""

import warnings
from typing import Any

import numpy as np

import bethevqe as bv
from bethevqe.io.files import csv_text, write_text
from bethevqe.plots.style import COLOURS, panels, save
from bethevqe.runtime.workers import run_jobs
from experiments.publish import RESULTS, publish

DEVICES = ("ibm:fake_kingston", "google:willow_pink")
CHAINS = {
    "(4,2,1/2)": (bv.XXX(4), 5),
    "(6,3,1/2)": (bv.XXX(6), 5),
    "(4,2,1/2), open XXZ": (bv.XXZ(4, delta=0.5, fields=(3, 0.3)), 5),
    "(4,4,1)": (bv.XXX(4, 1), 1),
}


def _run(job: tuple[str, str, int]) -> dict[str, Any]:
    name, device, seed = job
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of the weak signal at spin 1
        result = bv.vqe(CHAINS[name][0], device=device, mitigate=True, seed=seed, workers=1)
    fields = ("qubits", "native_gates", "jobs", "root_error", "solver_energy", "energy", "stderr", "mitigated_energy")
    row = {"sector": name, "device": device, "seed": seed} | {field: getattr(result, field) for field in fields}
    row |= {
        "mitigated_stderr": result.mitigated_stderr,
        "status": result.status,
    }
    print(row, flush=True)
    return row


def _percent(run: dict[str, Any], field: str) -> float:
    return 100 * (run[field] - run["solver_energy"]) / abs(run["solver_energy"])


def _figure(groups: dict[tuple[str, str], list[dict[str, Any]]]) -> None:
    figure, axes = panels(2, size=(5.2, 3.8))
    for axis, device in zip(axes, DEVICES, strict=True):
        for place, name in enumerate(CHAINS):
            runs = groups[name, device]
            x = place + 0.09 * (np.arange(len(runs)) - (len(runs) - 1) / 2)
            for field, bar, colour in (
                ("energy", "stderr", COLOURS[1]),
                ("mitigated_energy", "mitigated_stderr", COLOURS[0]),
            ):
                bars = [100 * run[bar] / abs(run["solver_energy"]) for run in runs]
                label = None if place else "raw" if field == "energy" else "mitigated"
                axis.errorbar(x, [_percent(run, field) for run in runs], bars, fmt="o", ms=4, color=colour, label=label)
        axis.axhline(0, color="0.3", linewidth=0.8)
        axis.set(title=device, ylabel="energy above the exact one (%)")
        axis.set_xticks(range(len(CHAINS)), [name.replace(", ", "\n") for name in CHAINS])
    axes[1].sharey(axes[0])
    axes[0].autoscale()
    axes[0].legend(frameon=False, loc="upper left")
    save(figure, RESULTS / "devices.png")


def _qsim() -> None:
    rows = []
    for chain in (
        bv.XXX(6),
        bv.XXZ(5, delta=0.5, fields=(3, 0.3)),
        bv.XXX(4, 1),
        bv.XXZ(3, "3/2", delta=1.5, twist=0.7),
    ):
        state = bv.bethe_state(chain, bv.solve(chain).to_numpy() + 0.1 + 0.05j)
        runs = [bv.estimate(chain, state, device="qsim", shots=2000, seed=seed) for seed in range(10)]
        scores = np.array([(run.energy - bv.estimate(chain, state).energy) / run.stderr for run in runs])
        sizes = {"qubits": runs[0].qubits, "settings": runs[0].settings}
        rows.append(
            {
                "chain": f"`{chain}`",
                **sizes,
                "root mean square": scores.std(mean=np.zeros(1)),
                "largest": np.abs(scores).max(),
            }
        )
    publish("qsim", rows)


def main() -> None:
    _qsim()
    jobs = [
        (name, device, seed + 1) for name, (_, seeds) in CHAINS.items() for device in DEVICES for seed in range(seeds)
    ]
    done = dict(run_jobs(_run, jobs))
    runs = [done[job] for job in jobs]
    write_text(RESULTS / "device_runs.csv", csv_text(list(runs[0]), [run.values() for run in runs]))
    groups = {
        key: [run for run in runs if (run["sector"], run["device"]) == key]
        for key in dict.fromkeys(job[:2] for job in jobs)
    }
    rows = [
        {
            "sector": name,
            "device": device,
            "converged": f"{sum(run['status'] == 'converged' for run in group)} of {len(group)}",
            "two-qubit gates": max(run["native_gates"] for run in group),
            "jobs": max(run["jobs"] for run in group),
            "root error": max(run["root_error"] for run in group),
            "raw energy error": f"{max(abs(_percent(run, 'energy')) for run in group):.1f}%",
            "mitigated": f"{max(abs(_percent(run, 'mitigated_energy')) for run in group):.1f}%",
        }
        for (name, device), group in groups.items()
    ]
    publish("devices", rows)
    _figure(groups)
