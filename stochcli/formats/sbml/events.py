"""SBML's events as those of a protocol."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from stochcli.formats.sbml.document import Element
from stochcli.formats.sbml.quantities import Quantities
from stochcli.model.protocol.description import Assignment, Event, Place


def read_events(quantities: Quantities) -> tuple[Event, ...]:
    """In the order in which those of one instant fire. One without a trigger never does."""
    elements = [each for each in quantities.document.model.getListOfEvents() if _has_math(each.getTrigger())]
    events = [_event(quantities, element, number) for number, element in enumerate(elements, 1)]
    return _by_priority(quantities, elements, events)


def _has_math(element: Element) -> bool:
    return element is not None and bool(element.isSetMath())


def _event(quantities: Quantities, element: Element, number: int) -> Event:
    document, trigger, delay = quantities.document, element.getTrigger(), element.getDelay()
    label = f"event '{element.getId()}'" if element.isSetId() else f"event {number}"
    if _has_math(delay) and quantities.math.read(delay, f"the delay of {label}").literal() != 0:
        raise document.error(delay, f"the delay of {label} is not supported. Put the time into its trigger.")
    assignments = tuple(
        Assignment(each.getVariable(), quantities.assigned(each, label))
        for each in element.getListOfEventAssignments()
        if each.isSetMath()
    )
    targets = [assignment.target for assignment in assignments]
    for name in targets:
        if (volume := quantities.volume_of(name)) in targets:
            raise document.error(
                element,
                f"{label} sets both the concentration of '{name}' and the size of '{volume}', which is not "
                'supported. Give the species hasOnlySubstanceUnits="true", and set its amount.',
            )
    return Event(
        assignments,
        when=quantities.read(trigger, f"the trigger of {label}"),
        at_start=not trigger.getInitialValue(),
        persistent=trigger.getPersistent(),
        values_from_trigger=element.getUseValuesFromTriggerTime(),
        place=Place(document.source, element.getLine(), label),
    )


def _by_priority(
    quantities: Quantities, elements: Sequence[Element], events: list[Event]
) -> tuple[Event, ...]:
    """A protocol's order is fixed. SBML's is too, unless priorities vary, or tie and call for a coin."""
    priorities = {
        index: quantities.math.read(element.getPriority(), f"the priority of {event.place.label}").literal()
        for index, (element, event) in enumerate(zip(elements, events))
        if _has_math(element.getPriority())
    }
    quantities.define_used()
    uses = {index: _names_used(events[index]) for index in priorities}
    sets = {index: {each.target for each in events[index].assignments} for index in priorities}
    everything = set().union(*sets.values())
    for index in priorities:
        if not uses[index].isdisjoint(quantities.functions):  # which might use anything
            uses[index] = everything
    for first, second in _unordered_pairs(priorities):
        if not (uses[first].isdisjoint(sets[second]) and uses[second].isdisjoint(sets[first])):
            raise events[second].place.error(
                f"its priority and that of {events[first].place.label} are equal or are formulas, which is "
                "not supported where one event changes what the other uses. Give two different numbers."
            )
    return tuple(
        events[index] for index in sorted(range(len(events)), key=lambda i: -(priorities.get(i) or 0))
    )


def _unordered_pairs(priorities: Mapping[int, float | None]) -> Iterator[tuple[int, int]]:
    """Those whose priorities are equal, or of which one is a formula."""
    earlier: dict[float | None, list[int]] = defaultdict(list)
    for index, priority in priorities.items():
        rivals = chain(*earlier.values()) if priority is None else chain(earlier[priority], earlier[None])
        yield from ((rival, index) for rival in rivals)
        earlier[priority].append(index)


def _names_used(event: Event) -> set[str]:
    expressions = filter(None, [event.when, *(each.value for each in event.assignments)])
    read = {name for expression in expressions for name in expression.names()}
    return read.union(each.target for each in event.assignments)
