"""Read numbers, roots and amplitudes as people write them, and write versioned files. There is no physics here.

Nothing that is read is evaluated or unpickled. Where a text has two meanings and nothing decides between them, it is
refused with a message that says how to decide.

A text passes through these files in order:

    text.py         Bytes to text, typographic signs to ASCII, and comments.
    notation.py     Strips what LaTeX, NumPy, Julia, MATLAB or Mathematica print around numbers.
    nested.py       Splits a printed list or dictionary into texts, or
    tables.py       splits a table into its header and rows.
    grammar.py      Reads one number, such as 0.5+0.3i or cos(pi/5), with all its digits.

The readers are built from those:

    numbers.py      One cell of a table, or the value of one option.
    roots/          Bethe roots. Start at roots/sources.py, which uses all of the above.
    amplitudes/     A state, as ditstrings with their amplitudes.
    vectors.py      A state, as amplitudes alone.
    ditstrings.py   One ditstring.
    refusals.py     The errors that callers tell apart, and how a file's name or a line is added to one.

For writing:

    files.py        Atomic files, format versions, JSON and CSV.
    results.py      The base of every result.
    formatting.py   mpmath numbers as text.
"""
