"""The one definition of each command, which the command line and studies both run.

Each file of this folder is a command: its options, its check, its run, and its columns in a study's summary. Nothing
here prints. Start with `levels.py`, the simplest, and then read `shared/definition.py`.

To add an option, add an `Option` to the command's `options` and use its value. To add a command, add a file. Both
then appear in `--help`, on the command line and in studies.

`--help` imports all these files, and must not wait for NumPy. So they import the physics inside their methods.

    shared/definition.py    `Command`, the base of all
    shared/catalogue.py     finds the commands in this folder
    shared/option.py        `Option`, and the ways in which a value is read
    shared/options.py       the options that several commands have
    shared/selection.py     from the options that select solutions to those solutions
    shared/checkpoints.py   where unfinished work is kept
    shared/hamiltonians.py  the chain of a user's state, and another bond than the chain's own
    shared/measuring.py     how circuits are run
    shared/preparing.py     the base of the `state` commands
    shared/exports.py       their files
    shared/columns.py       the summary's columns for a list of energies
    shared/log.py           listens to the log, for --verbose

The command `run` is defined in `studies/command.py`, since it runs the others.
"""
