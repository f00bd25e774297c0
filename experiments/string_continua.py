"""S^{+-}(q, omega) of the Heisenberg ring in a field, split by the strings of its final states."""

import bethevqe as bv
from bethevqe.plots.dynamics import colour_map
from bethevqe.plots.style import panels, save
from experiments.publish import RESULTS, publish

CHAIN = bv.XXX(80)
MAGNONS = 32
SATURATION = 0.995
FAMILIES = {"1": "real roots", "2": "one 2-string", "3": "one 3-string"}


def main() -> None:
    found = bv.dynamics(CHAIN, "S-", magnons=MAGNONS, saturation=SATURATION, broadening=0.12, max_states=400_000)
    figure, axes = panels(len(FAMILIES), size=(4.6, 3.8))
    for axis, (family, words) in zip(axes, FAMILIES.items(), strict=True):
        colour_map(axis, found.of_strings(family))
        axis.set_title(f"{words}: {found.shares[family]:.2%}")
    limits = [limit for axis in axes for limit in axis.get_ylim()]
    for axis in axes:
        axis.set_ylim(min(limits), max(limits))
    figure.suptitle(
        f"The XXX ring of {CHAIN.sites} sites with {MAGNONS} magnons, and each family's share of the sum rule"
    )
    save(figure, RESULTS / "string_continua.png")

    rows = [
        {"strings": family, "lines": int((found.families == family).sum()), "share": f"{share:.4%}"}
        for family, share in found.shares.items()
    ]
    rows.append({"strings": "all", "lines": len(found.lines), "share": f"{found.saturation:.4%}"})
    publish("string_continua", rows)
