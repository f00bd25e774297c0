"""The end of a path, on any chain but the XXX ring: from roots in doubles to a checked solution.

Most paths end on a regular solution, which Newton's method refines. At a special solution the tracker cannot arrive.
The roots are then led to slightly shifted couplings, and the solution is their limit as that shift goes to 0. Start
reading at endgame.py.

    endgame.py   tries a regular end, and then the limits that define a special solution
    last_leg.py  moves the roots to the chain's couplings, or to some near them
    cauchy.py    takes a limit as the mean over a circle of couplings
    flip.py      for k > s n, gets the solution from that of the flipped chain
"""
