"""Labels of the XXX ring, and the paths that lead from them to solutions."""
