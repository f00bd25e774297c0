"""The order in which a circuit's blocks are run, so that few wires are alive at a time, and the work that this takes.

A *block* is a run of gates on one pair of wires. The order depends only on which wires each block joins. So a circuit
can be refused before any of its matrices is made.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from bethevqe.errors import TooLarge
from bethevqe.execution.simulators.shallow.channels import Wire

Wires = tuple[Wire, ...]

TRAJECTORY_SIMULATOR = "bethevqe's trajectory simulator"  # in a result's words
SECONDS_PER_PRODUCT = 1e-9  # about what one core takes for a complex product and sum, in the kernel or in NumPy

_MOST_AMPLITUDES = 2**24  # of a window. Each thread holds two such vectors, which is half a gigabyte
_MOST_PRODUCTS = 2e12  # for all shots of one circuit, which is half an hour of one core


class Step(NamedTuple):
    """One block of a sweep.

    Attributes:
        block: Its place in the circuit.
        opened: The wires that begin with it, in the digit 0.
        closed: The wires that end with it.
        window: The number of wires that are alive during it.
    """

    block: int
    opened: Wires
    closed: Wires
    window: int


def block_numbers(pairs: Iterable[Wires]) -> list[int]:
    """Return the block of each gate on two wires. A block lasts until one of its wires meets a third."""
    numbers = []
    blocks = 0
    last_block: dict[Wire, int] = {}
    for first, second in pairs:
        if first not in last_block or last_block[first] != last_block.get(second):
            last_block[first] = last_block[second] = blocks
            blocks += 1
        numbers.append(last_block[first])
    return numbers


class _LightCone(NamedTuple):
    """The blocks that can influence a wire's last digit, and their wires. Each is a set, as the bits of a number."""

    blocks: int
    wires: int


def _light_cones(blocks: Sequence[Wires]) -> dict[Wire, _LightCone]:
    cones: dict[Wire, _LightCone] = {}
    for place, wires in enumerate(blocks):
        cone_blocks = 1 << place
        cone_wires = 0
        for wire in wires:
            earlier = cones.setdefault(wire, _LightCone(blocks=0, wires=1 << len(cones)))
            cone_blocks |= earlier.blocks
            cone_wires |= earlier.wires
        cones.update(dict.fromkeys(wires, _LightCone(cone_blocks, cone_wires)))
    return cones


def _members(bits: int) -> list[int]:
    return [place for place, bit in enumerate(reversed(f"{bits:b}")) if bit == "1"]


def _narrow_order(blocks: Sequence[Wires]) -> list[int]:
    """Always finish next the wire whose light cone opens the fewest new wires. On a line, that starts at one end."""
    cones = list(dict.fromkeys(_light_cones(blocks).values()))
    order = []
    done = _LightCone(blocks=0, wires=0)
    while cones:
        new_wires = [(cone.wires & ~done.wires).bit_count() for cone in cones]
        cone = cones.pop(new_wires.index(min(new_wires)))
        order += _members(cone.blocks & ~done.blocks)
        done = _LightCone(done.blocks | cone.blocks, done.wires | cone.wires)
    return order


def sweep(blocks: Sequence[Wires], kept: Collection[Wire] = ()) -> list[Step]:
    """Return the steps that run some blocks, given by their wires. The wires that are `kept` are never closed."""
    blocks_left = Counter(wire for wires in blocks for wire in wires)
    alive: set[Wire] = set()
    steps = []
    for place in _narrow_order(blocks):
        wires = blocks[place]
        opened = tuple(wire for wire in wires if wire not in alive)
        alive.update(opened)
        blocks_left.subtract(wires)
        closed = tuple(wire for wire in wires if not blocks_left[wire] and wire not in kept)
        steps.append(Step(place, opened, closed, len(alive)))
        alive.difference_update(closed)
    return steps


class Work(NamedTuple):
    """What one pass through a sweep takes.

    Attributes:
        blocks: The number of its steps.
        window: The most wires that are alive at once.
        amplitudes: The length of their vector.
        products: The complex products of all its steps.
    """

    blocks: int
    window: int
    amplitudes: int
    products: int

    @classmethod
    def of_steps(cls, steps: Sequence[Step], axis: int) -> "Work":
        """Count the work on a tensor with axes of the length `axis`: d for a pure state, d^2 for a density matrix."""
        window = max((step.window for step in steps), default=0)
        products = sum(axis ** (step.window + 2) for step in steps)
        return cls(len(steps), window, axis**window, products)

    @classmethod
    def of_gates(cls, pairs: Sequence[Wires], levels: int) -> "Work":
        """Count the work of one shot of a circuit, from the wires of its gates on two."""
        blocks = dict(zip(block_numbers(pairs), pairs, strict=True))
        return cls.of_steps(sweep(list(blocks.values())), levels)

    def require_feasible(self, passes: int, way_out: str = "Take fewer sites or layers, or an open chain") -> None:
        """Refuse a circuit that is too deep to be run so many times."""
        cause = f"the circuit is too deep to simulate at this width: {self.window} of its wires are entangled at a time"
        if self.amplitudes > _MOST_AMPLITUDES:
            raise TooLarge(f"{cause}. {way_out}")
        if passes * self.products > _MOST_PRODUCTS:
            hours = passes * self.products * SECONDS_PER_PRODUCT / 3600
            raise TooLarge(f"{cause}, so each setting would take a core about {hours:,.1f} hours. {way_out}")
