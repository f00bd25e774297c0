"""What the commands' definitions have in common. The docstring of `bethevqe.commands` maps these files."""
