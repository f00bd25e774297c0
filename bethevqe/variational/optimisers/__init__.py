"""The optimisers. Each has a function `minimize`, which takes an objective and a start, and returns where it ends.

Start with linear_method.py, which is the default. docs/methods/linear_method.md explains it from the beginning.

    linear_method.py   the linear method's loop, and when it stops
    linear_step.py     how it chooses one step, and the error bars that shots leave

That method needs the roots, and uses a point's links. The others serve every ansatz, through a `CostFunction`:

    dispatch.py        from a method to its `minimize`
    scipy_methods.py   BFGS and L-BFGS-B, and the direct methods COBYLA, Nelder-Mead and Powell
    quadratic.py       Newton steps on a fitted quadratic, for a few parameters with shots
    spsa.py            SPSA, for many parameters with shots
    custom.py          a user's function
    optuna_methods.py  CMA-ES, TPE, or a user's Optuna sampler
    optuna_storage.py  the stored study from which such a run resumes
"""
