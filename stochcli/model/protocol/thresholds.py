"""Takes triggers apart into quantities and the constants that they are compared with.

`time() > 5 && X < 10` can turn only as the time passes 5 or X passes 10. A part of any other form, such as
`X > Y`, is a quantity itself, with the threshold 0.
"""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from stochcli.model.program import Code, Program
from stochcli.model.table import Indices, starts

NO_CLOCK = -1


class Thresholds(NamedTuple):
    quantities: Indices  # formulas
    start: Indices  # by quantity
    registers: Indices  # by threshold
    owners: Indices  # by threshold: its event
    clock: int  # the quantity that is the time, or NO_CLOCK
    # The events whose triggers
    on_clock: Indices  # compare the time with constants, and read nothing else
    off_clock: Indices  # are not of that kind
    searched: Indices  # read the time within some other quantity


def find_thresholds(program: Program, triggers: Mapping[int, int], changeable: Container[int]) -> Thresholds:
    """`triggers` has the register of each event's. `changeable` holds those that events and divisions set."""
    found: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by formula
    read: dict[int, set[int]] = {event: set() for event in triggers}
    for event, trigger in triggers.items():
        for quantity, threshold in _comparisons(program, trigger, changeable):
            read[event].add(formula := program.formula(quantity))
            found[formula].append((threshold, event))
    timed = {each for each in found if any(step.code is Code.TIME for step in program.formulas[each])}
    clock = next((each for each in timed if len(program.formulas[each]) == 1), None)
    pairs = [pair for own in found.values() for pair in own]
    return Thresholds(
        quantities=np.array(list(found), np.uint32),
        start=starts(map(len, found.values())),
        registers=np.array([register for register, _ in pairs], np.uint32),
        owners=np.array([event for _, event in pairs], np.uint32),
        clock=NO_CLOCK if clock is None else list(found).index(clock),
        on_clock=np.array([event for event in read if read[event] == {clock}], np.uint32),
        off_clock=np.array([event for event in read if read[event] != {clock}], np.uint32),
        searched=np.array([event for event in read if (read[event] & timed) - {clock}], np.uint32),
    )


def _comparisons(program: Program, trigger: int, changeable: Container[int]) -> Iterator[tuple[int, int]]:
    """The registers of each quantity and its threshold."""

    def changes(register: int) -> bool:
        return program.varies(register) or register in changeable

    steps = {step.target: step for step in program.steps([trigger])}
    parts, seen = [trigger], {trigger}
    for part in filter(changes, parts):  # which grows meanwhile
        step = steps.get(part)
        if step and Code.AND <= step.code <= Code.NOT:
            parts += [each for each in step.inputs if each not in seen]
            seen.update(step.inputs)
        elif step and Code.LESS <= step.code <= Code.UNEQUAL and not all(map(changes, step.inputs)):
            yield (step.first, step.second) if changes(step.first) else (step.second, step.first)
        else:
            yield part, program.literal(0.0)
