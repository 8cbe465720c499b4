"""Hands each action to what carries it out."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from stochcli.actions.context import Context
from stochcli.actions.keys import EXPORTS, KEYS, as_text, check_actions
from stochcli.actions.networks import generate_network, write_file
from stochcli.actions.reading import read_file
from stochcli.actions.simulate.scans import bifurcate, parameter_scan
from stochcli.actions.simulate.simulation import simulate
from stochcli.actions.state.amounts import Amounts
from stochcli.errors import InputError, Location, suggestion, warn
from stochcli.formats.bngl.actions import Action

T = TypeVar("T")

DEEPEST_READING = 20  # files that read files


def perform_all(context: Context, actions: Iterable[Action], depth: int = 0) -> None:
    listed = []
    for action in actions:
        listed.append(action)
        if action.name == "quit":
            break
    check_actions([*listed, *context.state.sections.protocol])
    for action in listed:
        if context.ended:
            return
        if action.name in ("readFile", "readModel", "readNetwork"):
            if depth == DEEPEST_READING:
                message = f"files read each other more than {DEEPEST_READING} deep. Does one read itself?"
                raise InputError(message, action.location)
            perform_all(context, read_file(context, context.keys(action)), depth + 1)
        else:
            perform(context, action)


def perform(context: Context, action: Action) -> None:
    name = action.name
    if name in EXPORTS:
        warn(f"{name} is skipped: stochsim does not write that format.", action.location._replace(text=""))
    elif name not in KEYS:
        _change(context, action)
    elif name == "generate_network":
        generate_network(context, context.keys(action))
    elif name == "parameter_scan":
        parameter_scan(context, context.keys(action), perform)
    elif name == "bifurcate":
        bifurcate(context, context.keys(action), perform)
    elif name.startswith("write"):
        write_file(context, context.keys(action))
    else:
        simulate(context, context.keys(action))


def _change(context: Context, action: Action) -> None:
    """`setOption` acted when the model was read. `version` and `substanceUnits` change no result."""
    state, location = context.state, action.location
    arguments = [argument for argument in action.arguments if argument != {}]
    subject = as_text(arguments[0]) if arguments else ""
    match action.name:
        case "setParameter":
            state.set_parameter(subject, arguments[1], location)
        case "setConcentration" | "addConcentration":
            state.change_amount(subject, arguments[1], location, add=action.name == "addConcentration")
        case "saveParameters":
            state.saved_parameters[subject] = state.parameters
        case "resetParameters":
            state.parameters = _saved({"": {}, **state.saved_parameters}, subject, location)
        case "saveConcentrations":
            state.saved_amounts[subject] = state.amounts
        case "resetConcentrations":
            state.amounts = _saved({"": Amounts(), **state.saved_amounts}, subject, location)
        case "setVolume":
            compartments = state.model(location).compartments if state.has_rules else {}
            if subject not in compartments:
                remedy = suggestion(subject, compartments)
                raise InputError(f"the model has no compartment '{subject}'.{remedy}", location)
            state.volumes = {**state.volumes, subject: state.constant(arguments[1], location)}
        case "setModelName":
            context.name = subject
        case "setOutputDir":
            context.folder.current = context.folder.root
            context.folder.current = context.folder.path(subject, location)
        case "quit":
            context.ended = True


def _saved(saves: Mapping[str, T], label: str, location: Location) -> T:
    if label not in saves:
        raise InputError(f"nothing was saved as '{label}'.{suggestion(label, saves)}", location)
    return saves[label]
