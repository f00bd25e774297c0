"""Homotopy continuation: follow a solution of the Bethe equations as they change.

docs/methods/following_a_label.md explains the method, and ../gaps.py the terms *link*, *gap*, *parent* and *free*.

linked.py     `LinkedRoots`, through which Python code uses all of this. Start here
offsets.py    its links in flint's numbers, to pass between doubles and any precision
tracker.py    the loop over steps, and the choice of their length
homotopy.py   the path through the tables of factors
predictor.py  extrapolation from the last two points
corrector.py  Newton's method at one point
links.py      the choice of the gaps whose logarithms are unknowns
"""
