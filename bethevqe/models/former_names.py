"""Attributes that released chains had, and that now live elsewhere. Programs may use them; the package does not.

Their new homes are in the solver, a later layer. So they are named by text, and imported when a program asks.
"""

import pkgutil
from typing import Any

# The flags that said which model a chain is. Those chains that set none of their own answer False.
_FLAGS = ("is_xxx_ring", "plain", "six_vertex")

# What every chain now leaves to its route, under the same name.
_ON_THE_ROUTE = ("distance_from_shell",)

# The hooks by which the SU(N) and Izergin-Korepin rings found their own solutions.
_RING_HOOKS = (
    "found",
    "has_labels",
    "likely_label",
    "limit_vector",
    "numbered",
    "real_roots",
    "search_for",
    "searches",
    "seas",
)


def former_attribute(chain: object, name: str) -> Any:
    """Return the attribute that a released chain had under this name, or raise AttributeError."""
    if name in _FLAGS:
        return False
    new_home = None
    if name in _ON_THE_ROUTE:
        new_home = pkgutil.resolve_name("bethevqe.solver.route:route_of")(chain)
    elif name in _RING_HOOKS:
        new_home = pkgutil.resolve_name("bethevqe.solver.former_hooks:former_hooks")(chain)
    if new_home is None or not hasattr(new_home, name):
        raise AttributeError(f"{type(chain).__name__!r} object has no attribute {name!r}")
    return getattr(new_home, name)
