"""A user's own state, from a file or from another library. Start reading at given.py.

given.py           tells the forms apart, and turns each into one of our states
files.py           reads the files that list ditstrings with their amplitudes
parts.py           splits a state that has no single S^z into its parts in the sectors
tensor_networks.py a TeNPy or quimb state as one that a circuit can prepare
basis_changes.py   the usual ways in which another program's basis differs from ours
"""
