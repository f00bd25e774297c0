"""The one definition of each command, which the command line and studies both run.

Each file of this folder is a command: its options, its check, its run, and its columns in a study's summary. Nothing
here prints; `cli/` does. Start with `levels.py`, the simplest, and then read `shared/definition.py`.

To add an option, put an `Option` (shared/option.py) into the command's `options`, such as

    Option("max_width", REAL, Group.COMPUTATION, "Its line in --help.", "W", default=1.0)

It is then `--max-width` on the command line, `max_width` in a study, and `self.values["max_width"]` in the command.
The reader, here REAL, checks only the form of a value, so refuse one that is out of range in the command's `check`.
The default must keep the old behaviour, since a study takes its stored runs for runs at that default. If a study should
not set the option, give the reason as `not_in_study`. A new field of the JSON belongs in docs/commands.md.

To add a command, add a file of its name that lists its class in `COMMANDS`. Studies can run it if it is `sweepable`.

`--help` imports all these files, and must not wait for NumPy. So they import the physics inside their methods.

    shared/definition.py    `Command`, the base of all
    shared/catalogue.py     finds the commands in this folder
    shared/option.py        `Option`, and the ways in which a value is read
    shared/options.py       the options that several commands have
    shared/selection.py     from the options that select solutions to those solutions
    shared/checkpoints.py   where unfinished work is kept
    shared/hamiltonians.py  the chain of a user's state, and a bond Hamiltonian other than the chain's own
    shared/measuring.py     how circuits are run
    shared/preparing.py     the base of the `state` commands
    shared/exports.py       their files
    shared/columns.py       the summary's columns for a list of energies
    shared/log.py           listens to the log, for --verbose

The command `run` is defined in `studies/command.py`, since it runs the others.
"""
