"""Labels, and the paths that lead from them to solutions."""
