"""`readFile`, and the keys of `simulate` that name files."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from stochcli.actions.context import Context
from stochcli.actions.keys import Keys, as_text, check_actions
from stochcli.actions.state.amounts import Amounts
from stochcli.actions.state.rounding import is_continuous_state
from stochcli.errors import InputError, Location, suggestion
from stochcli.formats.bngl.actions import Action, Value, parse_action
from stochcli.formats.bngl.grammar import lone_statement
from stochcli.formats.bngl.sections import MODEL_BLOCKS, Sections
from stochcli.formats.load import SBML_SUFFIXES, is_bngl, name_and_suffix
from stochcli.formats.text import read_text
from stochcli.model.definitions import constant_values, dependency_order
from stochcli.model.network import Network

_BLOCK_NAMES = {**{name: name for name in (*MODEL_BLOCKS, "reactions", "groups")}, "species": "seed species"}


def read_file(context: Context, keys: Keys) -> Sequence[Action]:
    """Returns the file's own actions, for the caller to perform."""
    text, path = _text_of(context, keys, "file")
    actions = load(context, text, path, keys.location, _blocks(keys))
    return () if keys.flag("skip_actions") or "blocks" in keys else actions


def load(
    context: Context, text: str, path: Path, location: Location, blocks: Sequence[str] = ()
) -> Sequence[Action]:
    """BNGL adds its blocks to the model's, and a NET takes the model's place. No `blocks` means all."""
    state, suffix = context.state, name_and_suffix(path)[1]
    context.folder.inputs.add(path.resolve())
    if suffix in SBML_SUFFIXES:
        raise InputError("readFile takes BNGL and NET files. Give SBML to `stochsim simulate`.", location)
    if not is_bngl(text, suffix):
        _take_net(context, text, path, blocks, location)
        return ()
    sections = state.loader.sections(text, str(path))
    if any(sections.blocks.values()):
        if state.read_network is not None:
            raise InputError("BNGL blocks cannot be added to a NET file. Use setParameter.", location)
        state.limits = None
    earlier, wanted = state.sections, [name for name in MODEL_BLOCKS if not blocks or name in blocks]
    state.sections = Sections(  # of the actions, it keeps those that define the model
        {**earlier.blocks, **{name: earlier.blocks[name] + sections.blocks[name] for name in wanted}},
        [action for action in earlier.actions + sections.actions if action.name == "setOption"],
        earlier.protocol + sections.protocol,
    )
    return sections.actions


def _take_net(context: Context, text: str, path: Path, blocks: Sequence[str], location: Location) -> None:
    """Amounts that a simulation left in the file are handed on as those of `ode` are."""
    state = context.state
    network, is_own_state = state.loader.net(text, path), context.stage and context.folder.has_written(path)
    _take_network(context, network, blocks, location)
    has_amounts = not blocks or "reactions" in blocks or "seed species" in blocks
    if has_amounts and (is_own_state or is_continuous_state(network)):
        state.amounts = replace(state.amounts, unit=0.0)


def _take_network(context: Context, network: Network, blocks: Sequence[str], location: Location) -> None:
    state = context.state
    if blocks and "reactions" not in blocks:  # values alone, for the model that is there
        given = constant_values(network)
        if "parameters" in blocks:
            own = {parameter.name for parameter in state.network(location).parameters}
            for name, value in given.items():
                if name in own:
                    state.set_parameter(name, value, location)
        for species in network.species if "seed species" in blocks else ():
            state.change_amount(species.name, species.amount.evaluate(given), location, add=False)
        return
    declared = [name for name, lines in state.sections.blocks.items() if lines]
    redefined = state.model(location).parameters if declared == ["parameters"] else ()
    if declared and not redefined and "reaction rules" not in declared:
        raise InputError(f"a NET file cannot be given {declared[-1]}. Remove that block.", location)
    state.read_network, state.parameters, state.amounts = network, {}, Amounts()
    values: dict[str, float] = {}
    for name, expression, _ in dependency_order(redefined, network.source):
        values[name] = expression.evaluate(values)
        state.set_parameter(name, values[name], location)


def _blocks(keys: Keys) -> list[str]:
    given = keys.values.get("blocks", ())
    names = [as_text(name).replace("_", " ") for name in (given if isinstance(given, tuple) else [given])]
    for name in names:
        if name not in _BLOCK_NAMES:
            raise keys.fault(f"there is no block called '{name}'.{suggestion(name, _BLOCK_NAMES)}")
    return [_BLOCK_NAMES[name] for name in names]


def _text_of(context: Context, keys: Keys, key: str) -> tuple[str, Path]:
    """A name counts from the working folder, as in BioNetGen; else from the model's or the output's."""
    name = keys.text(key)
    for path in (Path(name), Path(keys.location.file).parent / name, context.folder.current / name):
        if "\0" not in name and (text := context.folder.text_written(path)) is not None:
            return text, path
        if os.path.isfile(path):
            context.folder.inputs.add(path.resolve())
            return read_text(path), path
    raise keys.fault(f"there is no file '{name}'. Check the path.")


def with_named_files(context: Context, keys: Keys) -> Keys:
    """Take in `argfile`, whose keys yield to the action's own, and load `netfile`."""
    if "argfile" in keys:
        listed = _listed_keys(*_text_of(context, keys, "argfile"), keys.action)
        keys = keys.changed(**{key: value for key, value in listed.items() if key not in keys})
    if "netfile" in keys:
        text, path = _text_of(context, keys, "netfile")
        context.folder.inputs.add(path.resolve())
        _take_net(context, text, path, (), keys.location)
    return keys.changed(argfile=None, netfile=None)


def _listed_keys(text: str, path: Path, action_name: str) -> dict[str, Value]:
    """Lines of a key and its value."""
    listed: dict[str, Value] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if fields := line.partition("#")[0].strip().split(maxsplit=1):
            key, value = fields[0], "".join(fields[1:]) or "1"
            action = parse_action(lone_statement(f"{action_name}({{{key}=>{value}}})", f"{path}:{number}"))
            if action.fault:  # a word that needs no quotes here
                action = action._replace(arguments=({key: value},), fault=None)
            if listed.get(key, action.options().get(key)) != action.options().get(key):
                action = action._replace(repeated_keys=(key,))
            check_actions([action])
            listed |= action.options()
    return listed
