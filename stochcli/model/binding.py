"""Gives a compiled network its numbers, and checks that they make sense."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from stochcli.errors import InputError, Location, suggestion, warn
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.expressions import Expression
from stochcli.model.network import Law, Network
from stochcli.model.table import Flags, Floats, Integers, ReactionTable

COUNT_LIMIT = 2.0**63
_ROUNDING_NOISE = 1e-12  # relative; 0.29 * 100 means 29
_MOST_NAMED = 5


def bind(compiled: CompiledNetwork, settings: Mapping[str, float] | None = None) -> ReactionTable:
    """`settings` replaces parameters, and species' initial amounts; all that depends on them follows."""
    program = compiled.program
    parameters: dict[int, float] = {}
    amounts: dict[int, float] = {}
    holders = dict(compiled.network.holders)
    for given, value in (settings or {}).items():
        name = holders.get(given, given)
        if name in program.named and not program.varies(program.named[name]):
            parameters[program.named[name]] = float(value)
        else:
            amounts[_species_index(compiled, name)] = value

    values = program.literals.copy()
    for instruction in program.setup:
        target = instruction.target
        values[target] = parameters[target] if target in parameters else instruction.value(values)
    registers = np.array(values)
    initial = registers[compiled.amount_register]
    initial[list(amounts)] = list(amounts.values())
    with np.errstate(all="ignore"):
        rate = compiled.factor * registers[compiled.rate_register]
    return ReactionTable(compiled.structure, rate, registers, initial, tuple(parameters))


def check_values(
    compiled: CompiledNetwork, table: ReactionTable, *, stochastic: bool, settings: Collection[str] = ()
) -> None:
    """Refuse values that define no process, and warn of doubtful ones. `settings` names what the user set."""
    network = compiled.network
    for subject, value, expression, line in _suspects(compiled, table):
        fault, location = _trace(compiled, table, subject, value, expression, line, settings)
        if not np.isfinite(value):
            raise InputError(f"{fault}. Give it a finite value.", location)
        if stochastic:
            raise InputError(f"{fault}. A stochastic method needs a value of 0 or more.", location)
        warn(f"{fault}, which no stochastic method accepts.", location)
    if not stochastic:
        return

    for index in np.flatnonzero(table.initial >= COUNT_LIMIT)[:1]:
        species = network.species[index]
        raise InputError(
            f"the amount of {species.name} is {table.initial[index]:g}, and counts must stay below 2^63. "
            "Simulate a smaller volume, or use --method ode.",
            network.at(species.line),
        )
    whole = whole_counts(table.initial)
    rounded = np.flatnonzero(np.abs(table.initial - whole) > _ROUNDING_NOISE * whole)
    if len(rounded):
        named = [f"{network.species[i].name} from {table.initial[i]:.15g} to {whole[i]}" for i in rounded]
        more = f", and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
        message = f"amounts are rounded to whole molecules: {', '.join(named[:_MOST_NAMED])}{more}."
        warn(message, network.at(network.species[rounded[0]].line))


def whole_counts(amounts: Floats) -> Integers:
    """The nearest counts, with halves going up as in BioNetGen."""
    below = np.floor(amounts)
    return (below + (amounts - below >= 0.5)).astype(np.int64)


def _species_index(compiled: CompiledNetwork, name: str) -> int:
    """A species goes by its string; the `$` of a fixed one and the `()` of a bare molecule are optional."""
    bare = name.replace("$", "")
    for spelling in (bare, f"{bare}()"):
        if spelling in compiled.species_indices:
            return compiled.species_indices[spelling]
    network = compiled.network
    remedy = suggestion(name, [*(p.name for p in network.parameters), *compiled.species_indices])
    if name in compiled.program.named:
        message = f"'{name}' changes during a run and cannot be set. Set a parameter or a species.{remedy}"
    else:
        message = f"the model has no parameter or species '{name}'.{remedy}"
    raise InputError(message, Location(network.source))


def _suspects(
    compiled: CompiledNetwork, table: ReactionTable
) -> Iterator[tuple[str, float, Expression, int]]:
    """Every negative or non-finite rate, rate-law constant and amount: what, its value, and from where."""
    network = compiled.network
    seen = set()
    for index in np.flatnonzero(_bad(table.rate)):
        reaction = network.reactions[index]
        if reaction.rate not in seen:
            seen.add(reaction.rate)
            subject = f"the rate of {network.describe_reaction(int(index))}"
            yield subject, table.rate[index], reaction.rate, reaction.line
    for index in np.flatnonzero(table.structure.rate_formula >= 0):
        reaction = network.reactions[index]
        # A Hill exponent may be negative.
        for part in (reaction.rate, *reaction.constants[: 1 if reaction.law is Law.HILL else None]):
            register = compiled.program.compile(part)
            if not 0 <= table.registers[register] < np.inf and part not in seen:
                seen.add(part)
                subject = f"a constant in the rate law of {network.describe_reaction(int(index))}"
                yield subject, table.registers[register], part, reaction.line
    for index in np.flatnonzero(_bad(table.initial)):
        species = network.species[index]
        yield f"the amount of {species.name}", table.initial[index], species.amount, species.line


def _bad(values: Floats) -> Flags:
    return ~(np.isfinite(values) & (values >= 0))


def _trace(
    compiled: CompiledNetwork,
    table: ReactionTable,
    subject: str,
    value: float,
    expression: Expression,
    line: int,
    settings: Collection[str],
) -> tuple[str, Location]:
    """Follow a bad value back through the parameters that are bad too, to where it arises."""
    network: Network = compiled.network
    definitions = {definition.name: definition for definition in network.parameters + network.functions}
    causes = []
    while True:
        values = {name: table.registers[compiled.program.named[name]] for name in expression.names()}
        bad = [name for name, value in values.items() if not 0 <= value < np.inf]
        if not bad:
            break
        name = bad[0]
        causes.append(f"'{name}' is {'set to ' * (name in settings)}{values[name]:g}")
        _, expression, line = definitions[name]
        if name in settings:
            break
    shown = causes if len(causes) <= _MOST_NAMED else [causes[0], causes[-1]]
    return ", because ".join([f"{subject} is {value:g}", *shown]), network.at(line)
