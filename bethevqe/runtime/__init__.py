"""The machine: precision, memory, progress, parallel work and compiled kernels. There is no physics here.

For all of the package:
    attempts.py       tries the ways to a result in order, and logs those that fail
    arithmetic.py     the working precision, and the numbers of flint and mpmath
    memory.py         refuses work that cannot fit
    progress.py       bars and lines on standard error
    randomness.py     seeds that can be recorded
    console.py        standard streams that lack a character, or room
    folders.py        whether a folder can be written to

Parallel work. Start at `run_jobs` in workers.py:
    workers.py        hands out independent jobs, and retries one whose worker died
    pool.py           what workers.py asks of a set of workers
    processes.py      the workers of this machine
    cluster.py        the workers of a Dask cluster
    worker_log.py     carries a worker's log back
    threads.py        shares one kernel's work among threads, and keeps a job to one

Compiled kernels. To write one you need only the three decorators at the end of jit.py:
    jit.py            compiles each kernel once
    kernel_cache.py   keeps the machine code on disk
    intrinsics.py     explains the form in which the next three are written
    allocation.py     `np.empty` and its kin, for kernels
    lapack.py         linear systems and determinants, for kernels
    lanes.py          vector instructions, a prefetch and an atomic counter, for kernels
    reference_counts.py   counts the references to a kernel's arrays, without atomic operations
"""
