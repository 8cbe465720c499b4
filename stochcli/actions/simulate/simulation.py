"""`simulate`: carries out a run, writes its tables, and takes the next state from its record."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stochcli.actions.backends.record import Record, ResultSlot
from stochcli.actions.context import Context, Series, TableNames
from stochcli.actions.keys import Keys, is_network_free
from stochcli.actions.networks import ensure_network, write_state
from stochcli.actions.reading import with_named_files
from stochcli.actions.simulate.description import chosen_method, describe, own_species, with_earlier_condition
from stochcli.actions.simulate.nfsim_flags import with_nfsim_flags
from stochcli.actions.simulate.tables import write_tables
from stochcli.actions.state.amounts import Amounts, ReplicateAmounts, as_numbers
from stochcli.actions.state.initial_amounts import molecules_per_count, with_whole_counts
from stochcli.engines.interface import Status
from stochcli.ensemble.description import Run
from stochcli.ensemble.outcome import check_outcome
from stochcli.errors import RunError


class Target(NamedTuple):
    """Where a scan wants one point's simulations, in place of what their prefix and suffix say."""

    stem: str
    slot: ResultSlot


def simulate(context: Context, keys: Keys, target: Target | None = None) -> Record:
    keys, state = with_nfsim_flags(with_named_files(context, keys)), context.state
    stem = target.stem if target else context.stem(keys)
    ensure_network(context, keys)
    continues = keys.flag("continue") and state.time is not None
    if continues and np.isnan(state.time or 0):
        message = "replicates that stop at times of their own cannot share a continuation."
        raise keys.fault(f"{message} Drop continue, which starts the clock afresh and keeps their amounts.")
    context.epoch += not continues
    run = describe(context, keys, state.time if continues else None)

    run, slot, extends = _in_series(context, keys, run, stem, target)

    start = state.amounts
    if not target and not is_network_free(keys):
        write_state(context, keys, f"{stem}.net")
    record = run_simulation(context, keys, run, slot)
    write_tables(context, keys, record, 0, stem, extends=extends)
    check_record(context, keys, record)
    _take_state(context, keys, record)
    for ending, names in (("end", ["print_end"]), ("save", ["save_progress", "print_net"])):
        if any(map(keys.flag, names)):
            write_state(context, keys, f"{stem}_{ending}.net")
    if not keys.flag("get_final_state", default=True) and is_network_free(keys):
        state.amounts = start
    return record


def _in_series(
    context: Context, keys: Keys, run: Run, stem: str, target: Target | None
) -> tuple[Run, ResultSlot, TableNames | None]:
    """The run with the columns of the tables that it extends, its slot, and those tables."""
    name = context.folder.path(f"{stem}.gdat", keys.location).resolve()
    context.series = {known: each for known, each in context.series.items() if each.epoch == context.epoch}
    series = context.series.get(name)
    if series:
        run, earlier = with_earlier_condition(run, series.run), series.run
        known = {each.name for each in run.network.groups + run.network.functions + run.network.species}
        same_species = own_species(run) == own_species(earlier)
        same_outputs = known.union(run.observables).issuperset(earlier.observables) and (
            same_species or set(run.observables) <= set(earlier.observables)
        )
        if same_outputs:
            run = replace(run, outputs=earlier.observables)
        same_counter = len(run.model.species) == len(earlier.model.species)  # both count events, or none
        if same_species and same_outputs and same_counter:
            slot = target.slot if target else ResultSlot(series.result)
            return run, slot._replace(extends=True), series.tables
    slot = target.slot if target else ResultSlot(context.new_result(stem, keys.location))
    tables = TableNames(stem, stem)
    if series:
        fresh = _numbered(context, keys, stem, slot.result)
        tables = TableNames(
            series.tables.gdat if same_outputs else fresh, series.tables.cdat if same_species else fresh
        )
        names = [f"{fresh}.{kind}" for kind, each in tables._asdict().items() if each == fresh]
        if names and context.writes_tables:
            context.notice(f"This continuation has other columns, so it begins {' and '.join(names)}.")
    context.series[name] = Series(slot.result, context.epoch, run, tables)
    return run, slot, series and tables


def _numbered(context: Context, keys: Keys, stem: str, result: Path) -> str:
    """A stem that no table of this run has, with the number of their result if that has one."""
    numbered = re.fullmatch(rf"{re.escape(Path(stem).name)}\.([0-9]+)", result.stem)
    number = int(numbered[1]) if numbered else 2
    while any(
        context.folder.has_written(context.folder.path(f"{stem}.{number}.{kind}", keys.location))
        for kind in TableNames._fields
    ):
        number += 1
    return f"{stem}.{number}"


def run_simulation(context: Context, keys: Keys, run: Run, slot: ResultSlot) -> Record:
    method, _ = chosen_method(keys, context.request)
    own_seed = keys.whole("seed", 0, 2**53) if "seed" in keys else None
    if method.stochastic:
        seed = context.common_seed() if own_seed is None or context.request.seed is not None else own_seed
        run = with_whole_counts(replace(run, seed=seed), context.state.amounts)
    if is_network_free(keys) and not slot.point:
        by = "exact SSA" if run.method == "ssa" else run.method
        context.notice(f'The network is finite, so method=>"nf" is run on it by {by}.')
    context.ended |= context.stage == context.last_stage
    context.stage += 1
    return context.backend.simulate(run, slot._replace(common_seed=method.stochastic and own_seed is None))


def check_record(context: Context, keys: Keys, record: Record) -> None:
    """Replicates that failed stay failed while the others go on, but for an explosion or a steady state."""
    tally, seeks_steady_state = record.tally, record.run.options.get("steady_state")
    try:
        check_outcome(record.run, tally, record.path if record.path != Path() else Path("the tables"))
    except RunError as error:
        if tally.counts[Status.FAILED] == tally.total or tally.given_up or seeks_steady_state:
            raise
        context.failures.append(error)


def _take_state(context: Context, keys: Keys, record: Record) -> None:
    state, run = context.state, record.run
    species = run.model.species
    if run.replicates * run.scan.count == 1:
        status, state.time = record.ending(0)
        state.stopped = status is Status.STOPPED
        state.amounts = as_numbers(species, record.final_amounts(0, range(1))[0])
    else:
        state.time, state.stopped = np.nan if run.may_stop else float(run.sampling.times[-1]), False
        state.amounts = Amounts(numbers=ReplicateAmounts(species, record.final_amounts, run.replicates > 1))
    state.amounts = replace(state.amounts, unit=molecules_per_count(run))
