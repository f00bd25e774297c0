"""The `bethevqe` command line. It only parses and prints: what a command does is defined in `bethevqe.commands`.

entry.py      `main`, which turns errors into a message and an exit code. Start here
parser.py     makes Typer's commands and `--help` out of the definitions
invoke.py     checks and runs one command, and prints its result as JSON, CSV or a table
printing.py   tables, and the text of numbers and roots
tables/       the table that each command prints for people
"""

from bethevqe.cli.entry import main as main
