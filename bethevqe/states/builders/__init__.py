"""The `StateBuilder` of each kind of model. Read ../builder.py first.

lax.py       for a model with a 2 x 2 Lax operator: the XXX and XXZ chains
formula.py   for a `Ring` that brings a formula for its vector: SU(N), Izergin-Korepin, and a user's own
"""
