"""Circuits of gates on two sites that conserve S^z. The adiabatic circuit and the brick wall are of this kind.

Start with program.py.

| file | job |
| --- | --- |
| program.py | such a circuit as arrays: an exact start, and then stages of gates |
| r_matrices.py | the R-matrix, and a stage of them |
| starts.py | the starts that are products of singlets and single digits |
| goal.py | what an approximate method is asked for, and what it returns |
| gates.py | all of these as Cirq gates |
| circuit.py | from a program to a Cirq circuit, and back |
"""
