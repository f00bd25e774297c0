"""The Bethe equations of any table of factors: roots with gaps, the Gaudin matrix, continuation and Newton."""
