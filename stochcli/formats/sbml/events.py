"""SBML's events as those of a protocol."""

from collections.abc import Collection, Sequence
from itertools import combinations

from stochcli.formats.sbml.document import Element
from stochcli.formats.sbml.quantities import Quantities
from stochcli.model.protocol import Assignment, Event, Place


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
    for first, second in combinations(priorities, 2):
        pair = priorities[first], priorities[second]
        if (None in pair or pair[0] == pair[1]) and _interfere(
            events[first], events[second], quantities.functions
        ):
            raise events[second].place.error(
                f"its priority and that of {events[first].place.label} are equal or are formulas, which is "
                "not supported where one event changes what the other uses. Give two different numbers."
            )
    return tuple(
        events[index] for index in sorted(range(len(events)), key=lambda i: -(priorities.get(i) or 0))
    )


def _interfere(first: Event, second: Event, functions: Collection[str]) -> bool:
    """A function might use anything."""
    for writer, reader in ((first, second), (second, first)):
        expressions = filter(None, [reader.when, *(each.value for each in reader.assignments)])
        used = {name for expression in expressions for name in expression.names()}
        used.update(each.target for each in reader.assignments)
        if any(name in functions for name in used) or any(each.target in used for each in writer.assignments):
            return True
    return False
