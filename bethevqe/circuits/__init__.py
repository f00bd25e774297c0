"""Circuits that prepare a state: their gates, the methods that build them, and their simulation in a sector.

Start with methods.py, the table of the methods, and then read gray.py. An exact method turns a state into a `Program`,
which holds its Gray gates as arrays, and that into a Cirq circuit. An approximate method makes a `TwoSiteProgram`.
`bv.prepare`, in execution/, simulates and checks the result.

| file | job |
| --- | --- |
| methods.py | the table of the methods, and what each must provide |
| gray.py | the method gray: one gate for each ditstring |
| gray_codes.py, ladder.py, sparse_ladder.py | its order of the ditstrings, its angles, and its savings for one state |
| sequential.py | the method sequential: a few gates for each site of a matrix product |
| staircase.py, staircase_plan.py, staircase_storage.py | its angles, its gates, and the ditstrings that store a bond |
| controls.py | which controls each gate needs, in either method |
| program.py | Gray gates as arrays |
| pairs.py, pair_listing.py | apply those to a sector's amplitudes |
| gates.py, rotations.py | the Gray gate and its parts, as Cirq gates |
| assembly.py, reading.py | from a `Program` to a Cirq circuit, and back |
| two_site/ | circuits of two-site gates, which the next two methods build |
| adiabatic/ | the method adiabatic: R-matrices along the path of a solution's label |
| brickwall/ | the method brickwall: fitted layers of gates on neighbours |
| lowering/ | gates on one or two wires, qubit encodings, fitted circuits and export |

The files that compute angles and apply gates do not import Cirq. A VQE on exact energies starts sooner without it.
"""
