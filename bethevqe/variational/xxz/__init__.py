"""What the VQE knows of the XXZ chain's strings. It is reached only for a chain with `Capability.STRINGS`.

It gives better starts and defaults, and solves no Bethe equation. Start with string_starts.py.

    string_starts.py  random starts made of strings, and hops from one set of strings to another
    lowest_state.py   what is known of a sector's lowest state beforehand
    growth.py         a random start on a long chain, grown from short ones
    extrapolation.py  its guess at the roots of the next size
    band.py           a magnon's momentum from the bottom of the band
"""
