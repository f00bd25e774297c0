"""The lowest states by the DMRG, past the amplitudes: the bound on each one's error, and its time."""

import time

import bethevqe as bv
from experiments.approximate import open_chain
from experiments.publish import publish

SECTORS = (
    (open_chain(50), 25),
    (open_chain(100), 50),
    (open_chain(99), 49),
    (open_chain(100), 30),
    (bv.XXZ(100, delta=0, fields=(0, 0)), 50),
    (bv.XXZ(100, delta=-0.5, fields=(0, 0)), 50),
    (bv.XXZ(100, delta=0.5, fields=(3, 0.3)), 50),
    (bv.XXZ(100, delta=2, fields=(0, 0)), 50),
    (open_chain(100, "1"), 100),
    (open_chain(41, "1"), 41),
    (open_chain(40, "3/2"), 60),
    (open_chain(20, "2"), 40),
    (bv.XXX(41), 20),
    (bv.XXX(64), 32),
    (bv.XXX(100), 50),
    (bv.XXZ(40, delta=0.5, twist=0.3), 20),
    (bv.XXZ(40, delta=2), 20),
    (bv.XXX(32, 1), 32),
)


def main() -> None:
    rows = []
    for chain, magnons in SECTORS:
        couplings = [f"delta = {chain.delta:g}"]
        if chain.has_ends:
            couplings.append("fields {:g}, {:g}".format(*chain.fields))
        else:
            couplings.append(f"ring, twist {chain.twist:g}")
        row = {"sector": str(chain.sector(magnons)), "chain": ", ".join(couplings)}
        solution = bv.solve(chain, magnons)
        start = time.process_time()
        try:
            state = bv.matrix_product(solution)
            row |= {"bond": max(state.bond_dimensions), "fidelity_error": state.fidelity_error}
        except bv.InputError as refusal:
            print(refusal)
            row |= {"bond": None, "fidelity_error": "refused"}
        rows.append(row | {"seconds": time.process_time() - start})
        print(rows[-1], flush=True)
    publish("dmrg_states", rows)
