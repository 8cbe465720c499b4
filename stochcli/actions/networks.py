"""Generates the network, and writes it or the model with the present parameters and amounts."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain

from stochcli import __version__
from stochcli.actions.context import Context
from stochcli.actions.keys import Keys, is_network_free
from stochcli.actions.state.amounts import Amounts, as_numbers
from stochcli.actions.state.initial_amounts import check_none_lost, lost_species
from stochcli.actions.state.state import with_parameters
from stochcli.errors import warn
from stochcli.formats.bngl.actions import Action
from stochcli.formats.bngl.settings import network_limits
from stochcli.formats.bngl.writer import bngl_lines
from stochcli.formats.net.writer import net_lines
from stochcli.formats.sbml.writer import sbml_lines
from stochcli.inputs import is_input
from stochcli.model.definitions import constant_values
from stochcli.model.expressions import number
from stochcli.model.network import Network
from stochcli.notices import counted
from stochcli.results.hdf5.blocks import in_tiles
from stochcli.results.stats.means import mean
from stochcli.rules.expansion.limits import EndlessNetwork, Limits
from stochcli.rules.model import Model

_NEEDS_NETWORK_FREE = "the model needs a network-free simulator, such as NFsim, and stochsim is none"
_FORMATS = {"writeModel": "bngl", "writeBNGL": "bngl", "writeSBML": "sbml"}
_RULE_BLOCKS = ("molecule types", "observables", "reaction rules")


def generate_network(context: Context, keys: Keys) -> None:
    state = context.state
    if state.read_network is None:
        model = state.model(keys.location)
        quoted = [key for key in ("max_iter", "max_agg") if keys.values.get(key, "unlimited") != "unlimited"]
        keys = keys.changed(**{key: keys.number(key) for key in quoted})
        state.limits = network_limits(Action(keys.action, (keys.values,), keys.location), model)
    network = state.network(keys.location)
    species, reactions = len(network.species), len(network.reactions)
    context.notice(f"The network has {species:,} species and {counted(reactions, 'reaction')}.")
    if keys.flag("write", default=True):
        write_state(context, keys, f"{context.stem(keys)}.net", asked=True)


def ensure_network(context: Context, keys: Keys) -> None:
    """For an action that needs one. `method=>"nf"` needs the whole of it."""
    state = context.state
    if is_network_free(keys):
        _ensure_finite(context, keys)
    elif not state.has_reactions:
        generate_network(context, replace(keys, action="generate_network", values={}))


def _ensure_finite(context: Context, keys: Keys) -> None:
    state = context.state
    if not state.has_reactions:
        state.limits = Limits(max_iter=math.inf)
    elif state.limits and (state.limits.max_stoich or state.limits.max_agg < math.inf):
        state.limits = state.limits._replace(whole=True)
    try:
        network = state.network(keys.location)
    except EndlessNetwork as error:
        raise keys.fault(f"{_NEEDS_NETWORK_FREE}.\n{error}") from None
    if any(species.unexpanded for species in network.species):
        raise keys.fault(
            f"max_iter cut the network short. If raising it does not help, {_NEEDS_NETWORK_FREE}."
        )


def write_state(context: Context, keys: Keys, name: str, *, asked: bool = False) -> None:
    """The NET that accompanies an action. One that nobody wants yields to a file in its way."""
    folder, path = context.folder, context.folder.path(name, keys.location)
    is_state = name != f"{context.stem(keys)}.net"  # as by print_end
    is_read = is_input(path) and not folder.has_written(path)
    if (is_read and not is_state) or not (asked or context.writes_tables):
        return
    overwrite, from_bionetgen = keys.flag("overwrite"), not asked
    if asked or is_state or folder.may_write(path, overwrite, from_bionetgen):
        present = _present_network(context, keys)
        folder.write_model(path, lambda: net_lines(present()), keys.location, overwrite, from_bionetgen)
    else:
        message = f"{path} is not as stochsim wrote it, so it is kept, and the network is not written."
        warn(message, keys.location)


def write_file(context: Context, keys: Keys) -> None:
    """`writeNetwork`, `writeModel`, `writeSBML` and their other names."""
    state, is_legacy = context.state, keys.action == "writeNET"
    kind = keys.text("format", _FORMATS.get(keys.action, "net")).lower()
    if kind not in ("net", "bngl", "sbml") or (kind == "bngl" and not state.has_rules):
        reason = "a NET file has no rules" if kind == "bngl" else f"stochsim does not write {kind}"
        context.skip_export(keys.action, reason, keys.location)
        return
    if kind != "bngl" and not state.has_reactions:
        state.limits = Limits()
    check_none_lost(context, state.network(keys.location), keys)
    present, evaluated = _present_network(context, keys), keys.flag("evaluate_expressions", default=is_legacy)
    with_rules = kind == "bngl" or keys.flag("include_model", default=is_legacy)
    model = state.model(keys.location) if with_rules and state.has_rules else None
    model_name = context.name

    def lines() -> Iterable[str]:
        network = _evaluated(present()) if evaluated else present()
        if kind == "sbml":
            return sbml_lines(network, model_name)
        if model and kind == "bngl":
            return _model_lines(model, network)
        return chain(net_lines(network), _rule_blocks(model) if model else ())

    file = f"{context.stem(keys, 'sbml')}.xml" if kind == "sbml" else f"{context.stem(keys)}.{kind}"
    path = context.folder.path(file, keys.location)
    from_bionetgen = is_legacy or kind == "sbml"
    context.folder.write_model(path, lines, keys.location, keys.flag("overwrite"), from_bionetgen)


def _rule_blocks(model: Model) -> Iterator[str]:
    for name in filter(model.blocks.get, _RULE_BLOCKS):
        yield f"begin {name}\n"
        yield from (f"  {statement.text.strip()}\n" for statement in model.blocks[name])
        yield f"end {name}\n"


def _model_lines(model: Model, network: Network) -> Iterator[str]:
    """Every species that is present becomes a seed."""
    declared = {parameter.name for parameter in model.parameters}
    parameters = tuple(parameter for parameter in network.parameters if parameter.name in declared)
    seeds = [s for i, s in enumerate(network.species) if i < len(model.seeds) or s.amount != number(0)]
    yield f"# Created by stochsim {__version__}\n"
    yield from bngl_lines(replace(model, parameters=parameters), seeds)


def _present_network(context: Context, keys: Keys) -> Callable[[], Network]:
    """Amounts that differ between replicates are given as their mean, at the first point."""
    state = context.state
    network, amounts, scan = state.network(keys.location), state.amounts, state.scan
    if lost_species(context, network):  # only generate_network comes so far, and a reset may follow it
        context.notice("It lacks species that earlier actions made: its file has the seeds' amounts.")
        amounts = Amounts()

    def present() -> Network:
        if amounts.numbers is None:
            return amounts.written_into(network)
        read, names = amounts.reader(network, scan), [species.name for species in network.species]
        means = as_numbers(names, mean(read(0, tile) for tile in in_tiles(context.replicates, len(names))))
        return Amounts({**means.expressions, **amounts.expressions}).written_into(network)

    return present


def _evaluated(network: Network) -> Network:
    values = constant_values(network)
    species = tuple(each._replace(amount=number(each.amount.evaluate(values))) for each in network.species)
    return with_parameters(replace(network, species=species), {n: number(v) for n, v in values.items()})
