"""Let a kernel count the references to its arrays by plain additions.

numba counts them with atomic operations, in case two threads share one count. Those took a quarter of the tracker's
time. Our threads never share a count: each enters a kernel from Python, and numba then makes a new count for every
array that is passed. So we give each kernel its own two functions for counting, in the place of numba's.
"""

from llvmlite import binding, ir
from numba.core.runtime.nrtdynmod import incref_decref_ty

_COUNT = ir.IntType(64)  # the first field of numba's record of an array
_CHANGES = {"NRT_incref": 1, "NRT_decref": -1}


def _define(module: ir.Module, name: str, change: int, free: ir.Function) -> None:
    """Write `if record: record.count += change`, which frees the array if its count has come to 0."""
    function = ir.Function(module, incref_decref_ty, name)
    record = function.args[0]
    builder = ir.IRBuilder(function.append_basic_block())
    with builder.if_then(builder.icmp_unsigned("!=", record, record.type(None))):
        address = builder.bitcast(record, _COUNT.as_pointer())
        count = builder.add(builder.load(address), _COUNT(change))
        builder.store(count, address)
        if change < 0:
            with builder.if_then(builder.icmp_unsigned("==", count, _COUNT(0))):
                builder.call(free, [record])
    builder.ret_void()


def count_plainly(code: binding.ModuleRef) -> None:
    """Add those functions to a kernel's code. It must be optimised already, since numba prunes their calls by name."""
    called = {function.name for function in code.functions} & set(_CHANGES)
    if not called:
        return
    module = ir.Module()
    module.triple = code.triple
    module.data_layout = code.data_layout
    free = ir.Function(module, ir.FunctionType(ir.VoidType(), incref_decref_ty.args[:1]), "NRT_MemInfo_call_dtor")
    for name in sorted(called):
        _define(module, name, _CHANGES[name], free)
    code.link_in(binding.parse_assembly(str(module)))
    for name in called:
        code.get_function(name).linkage = "internal"  # other code in this process keeps numba's own
