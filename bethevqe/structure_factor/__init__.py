"""The dynamical structure factor S(q, omega) of a ring, as a sum of form factors. It needs `Capability.DETERMINANTS`.

Start with `dynamics.py`, which checks a request, chooses the method and judges the sum.

- `sums.py`: one sum, and its three methods.
- `scan/`: the usual method, which solves the heaviest states first.
- `diagonalised.py`: the method for a short ring on which the scan ends short.
- `local_values.py`: the sum rules, which are expectation values on one site and on one bond.
- `saturation.py`: the share of the sum rule that some lines hold, and which lines are elastic.
- `transfer.py`: the momentum of a line.
- `line_states.py`: the configuration of each line's final state, and its family of strings.
- `lines.py`: the result, `Dynamics`.
"""
