"""The option `--add`, which `energy` and `vqe` share. It stands apart from hamiltonians.py, which imports NumPy."""

from bethevqe.commands.shared.option import TEXTS, Group, Option

ADD = Option(
    "add",
    TEXTS,
    Group.CHAIN,
    'Terms to add to H, such as "0.4 S[j].S[j+2] + 0.1 (-1)^j Sz[j]". One with the index j is summed over the chain. '
    "The option may be repeated.",
    "TERMS",
)
