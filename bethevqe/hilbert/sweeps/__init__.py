"""The entries of the monodromy matrix, applied to a sector's vectors site by site."""
