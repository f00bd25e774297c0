"""String configurations of the XXX ring, and the search for the lowest of them."""
