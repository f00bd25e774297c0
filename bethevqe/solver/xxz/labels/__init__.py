"""Labels, and the paths that lead from them to solutions. Read the files in this order.

bijection.py    what a label is, and its configuration of strings
paths.py        the path on the SU(2) chain, on which the sites join one by one
deformation.py  the path from there to other couplings
"""
