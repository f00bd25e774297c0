"""Read a state that is written as ditstrings with their amplitudes.

Start at `read_amplitudes` in text.py, which decides among three forms:

    table.py        012,0.5,0 on each line, with or without a header.
    dictionary.py   {"012": 0.5}, or a list of rows or of records.
    kets.py         0.6|01> - 0.8i|10>.

They share:

    entry.py        What each of them yields for one ditstring.
    columns.py      What the columns of an amplitude mean: real and imaginary parts, or magnitude and phase.

states/reading/files.py makes a `State` of the entries. Amplitudes without ditstrings are read by io/vectors.py.
"""

from bethevqe.io.amplitudes.entry import Entry
from bethevqe.io.amplitudes.text import read_amplitudes

__all__ = ["Entry", "read_amplitudes"]
