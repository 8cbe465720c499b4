"""A simulation's initial amounts, from those that earlier actions left. No molecule is lost on the way."""

from dataclasses import replace
from functools import cache, lru_cache
from itertools import compress

import numpy as np

from stochcli.actions.context import Context
from stochcli.actions.keys import Keys
from stochcli.actions.state.amounts import EVENT_COUNTER, Amounts
from stochcli.actions.state.rounding import Rounding, is_whole, kept_totals, random_numbers_needed
from stochcli.engines.registry import find_method
from stochcli.ensemble.description import InitialAmounts, Run
from stochcli.ensemble.network_model import NetworkModel
from stochcli.errors import InputError
from stochcli.model.binding import COUNT_LIMIT
from stochcli.model.conservation import Weights, net_changes
from stochcli.model.definitions import constant_values
from stochcli.model.expressions import number
from stochcli.model.network import Network
from stochcli.model.table import Flags, Floats, Integers
from stochcli.results.hdf5.blocks import in_tiles


def molecules_per_count(run: Run) -> float:
    """The molecules that one of its counts stands for; 0 where amounts are continuous."""
    return 1 / float(run.options.get("scale", 1)) if find_method(run.method).discrete else 0.0


def check_none_lost(context: Context, network: Network, keys: Keys) -> None:
    if lost := lost_species(context, network):
        others = f" and {len(lost) - 1:,} more species" * (len(lost) > 1)
        raise keys.fault(
            f"earlier actions left molecules in {min(lost)}{others}, which this network lacks. To keep them, "
            "raise the limits of generate_network. To start from the seeds again, call resetConcentrations()."
        )


def lost_species(context: Context, network: Network) -> set[str]:
    """Those of which something is left, and that the network lacks."""
    amounts, scan = context.state.amounts, context.state.scan
    known, numbers = {EVENT_COUNTER, *(each.name for each in network.species)}, amounts.numbers
    lost = {
        name for name, amount in amounts.expressions.items() if name not in known and _is_some(amount.terms)
    }
    names = numbers.species if numbers else ()
    absent = [i for i, name in enumerate(names) if name not in known and name not in amounts.expressions]
    if numbers and absent:
        for point in range(scan.count):
            for tile in in_tiles(context.replicates, len(names)):
                left = (numbers.read(point, tile)[:, absent] > 0).any(axis=0)
                lost.update(names[absent[column]] for column in np.flatnonzero(left))
    return lost


def _is_some(terms: tuple[object, ...]) -> bool:
    """A dry run's NaN is not."""
    return len(terms) > 1 or not isinstance(terms[0], float) or terms[0] > 0


def with_whole_counts(run: Run, left: Amounts) -> Run:
    """A stochastic run, in which each replicate rounds anew what a simulation left between its counts."""
    if left.unit in (None, molecules_per_count(run)):
        return replace(run, initial=run.initial and _checked(run.initial, run))
    if run.initial:
        return replace(run, initial=_rounded(_checked(run.initial, run), run))
    values = constant_values(run.network)
    first = np.array([species.amount.evaluate(values) for species in run.network.species])
    if not run.scan.names and (
        np.isnan(first).any() or (is_whole(first / molecules_per_count(run)) & (first >= 0)).all()
    ):
        return run
    initial = _checked(Amounts().reader(run.network, run.scan), run)
    drawn = compress(run.network.species, _changed(run.network, net_changes(run.network)))
    network = Amounts({species.name: number(0) for species in drawn}).written_into(run.network)
    return replace(run, model=NetworkModel(network), initial=_rounded(initial, run))


def _changed(network: Network, changes: list[Weights]) -> Flags:
    """By species. One that no reaction changes is rounded as a seed is."""
    return np.isin(np.arange(len(network.species)), [species for change in changes for species in change])


def _checked(initial: InitialAmounts, run: Run) -> InitialAmounts:
    """A solver leaves tiny negative amounts, which are none."""

    def read(point: int, replicates: range) -> Floats:
        amounts = initial(point, replicates)
        for row, column in np.argwhere((amounts <= -0.5) | (amounts >= COUNT_LIMIT))[:1]:
            raise InputError(
                f"replicate {replicates[row]} starts with {amounts[row, column]:g} of "
                f"{run.network.species[column].name}. A stochastic method needs from 0 to 2^63 molecules."
            )
        return np.maximum(amounts, 0)

    return read


def _rounded(initial: InitialAmounts, run: Run) -> InitialAmounts:
    unit = molecules_per_count(run)

    @cache
    def structure() -> tuple[Integers, Flags]:
        changes = net_changes(run.network)
        return kept_totals(run.network, changes), ~_changed(run.network, changes)

    @lru_cache(maxsize=1)
    def rounding(state: bytes) -> Rounding:
        return Rounding(structure()[0], np.frombuffer(state))

    def read(point: int, replicates: range) -> Floats:
        counts, (totals, constant) = initial(point, replicates) / unit, structure()
        counts[:, constant] = np.floor(counts[:, constant] + 0.5)
        starts = np.flatnonzero(np.append(True, (counts[1:] != counts[:-1]).any(axis=1)))
        for start, stop in zip(starts, [*starts[1:], len(counts)]):
            if np.isfinite(counts[start]).all() and not is_whole(counts[start]).all():
                uniforms = _uniforms(run, point, replicates[start:stop], random_numbers_needed(totals))
                counts[start:stop] = rounding(counts[start].tobytes()).draw(uniforms)
        return np.rint(counts) * unit

    return read


def _uniforms(run: Run, point: int, replicates: range, width: int) -> Floats:
    """A row for each replicate, which depends on the seed, the stage, the point and its own index alone."""
    stream = np.random.PCG64(np.random.SeedSequence(run.seed, spawn_key=(run.stage, point)))
    stream.advance(replicates.start * width)
    if replicates.step == 1:
        return np.random.Generator(stream).random((len(replicates), width))
    rows = np.empty((len(replicates), width))
    for row in rows:
        np.random.Generator(stream).random(out=row)
        stream.advance((replicates.step - 1) * width)
    return rows
