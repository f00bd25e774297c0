"""Attributes that released chains had, and that now live elsewhere. Programs may use them; the package does not."""

import pkgutil
from typing import Any

# The flags that said which model a chain is. Those chains that set none of their own answer False.
_FLAGS = ("is_xxx_ring", "plain", "six_vertex")

# What a chain now leaves to its route, and the name that it has there.
_ON_THE_ROUTE = {
    "distance_from_shell": "distance_from_shell",
}


def former_attribute(chain: Any, name: str) -> Any:
    """Return the attribute that a released chain had under this name, or raise AttributeError."""
    if name in _FLAGS:
        return False
    if name in _ON_THE_ROUTE:
        route = pkgutil.resolve_name("bethevqe.solver.route:route_of")(chain)
        if hasattr(route, _ON_THE_ROUTE[name]):
            return getattr(route, _ON_THE_ROUTE[name])
    raise AttributeError(f"{type(chain).__name__!r} object has no attribute {name!r}")
