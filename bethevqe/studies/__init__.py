"""Studies: one command at each point of a grid, with the results stored so that the work can be resumed.

A study knows no command in particular. It takes their options, checks and columns from `bethevqe.commands`.

    execution.py   `run_study`. Start here
    config.py      reads the TOML file into grids of values
    starts.py      reads the roots that a study gives as a start
    points.py      checks each point of the grids, and gives it the name under which it is stored
    runs.py        runs one point, in a worker
    store.py       the study's folder
    summary.py     `load_study`, and the table summary.csv
    figures.py     a figure for each option that is swept
    command.py     `bethevqe run`
"""
