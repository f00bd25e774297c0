"""From shots to estimates: which settings to measure, how to send them, and what their counts give.

On qudits, start with `qudit_plan.py`:

    terms.py           the local operators that are measured, and their eigenbases
    settings.py        which of them are measured together
    qudit_plan.py      the settings as gates, and the estimates from their outcomes
    product_shots.py   the outcomes of a setting on a matrix product

On a qubit device, start with `jobs.py`:

    pauli_plan.py      settings along x, y and z, and the estimates from their counts
    cost.py            how circuits are packed into batches and jobs, and what that takes
    jobs.py            sending them
    stored_counts.py   the folder that keeps a run's counts
    stored_batch.py    the files of one batch in that folder
    fingerprint.py     the name of a preparation, by which its counts are found there
    mitigation.py      the correction for readout errors and gate noise

Both kinds of plan take the allowance for rare outcomes from `error_bars.py`.
"""
