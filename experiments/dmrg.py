"""The spin gap of 30 sites of spin 1 beside TeNPy's DMRG, which approaches each energy from above."""

import bethevqe as bv
from experiments.peers import ask, require_same
from experiments.publish import publish

SITES, BOND_DIMENSIONS = 30, (100, 200, 400)


def main() -> None:
    ground, triplet = (float(bv.solve(bv.XXX(SITES, 1), SITES - spin).energy) for spin in (0, 1))
    reached = [ask("tenpy_energies", sites=SITES, total=spin, bonds=BOND_DIMENSIONS)["energies"] for spin in (0, 1)]
    methods = [f"DMRG, bond dimension {bond}" for bond in BOND_DIMENSIONS] + ["Bethe ansatz"]
    rows = [
        {"method": method, "ground state": f"{low:.6f}", "lowest triplet": f"{high:.6f}", "gap": f"{high - low:.6f}"}
        for method, low, high in zip(methods, [*reached[0], ground], [*reached[1], triplet], strict=True)
    ]
    publish("dmrg", rows)
    require_same(reached[1][-1] - reached[0][-1], triplet - ground, 0.01, "TeNPy")
