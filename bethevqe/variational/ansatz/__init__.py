"""The circuit as a function of the roots, and the coordinates in which it is optimised."""
