"""The Bethe equations of any table of factors: the Gaudin matrix and Newton's method."""
