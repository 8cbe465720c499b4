"""From a simulation's keys, the state and the overrides to the `Run` that they describe."""

from dataclasses import replace

from stochcli.actions.context import Context
from stochcli.actions.keys import Keys
from stochcli.actions.simulate.choices import NETWORK_FREE, chosen_method, chosen_times, named_method
from stochcli.actions.simulate.stopping import with_stop
from stochcli.actions.state.handover import check_none_lost
from stochcli.datasets import asked_for
from stochcli.engines.interface import Sampling
from stochcli.ensemble.description import Run
from stochcli.ensemble.network_model import NetworkModel
from stochcli.ensemble.scan import Scan
from stochcli.ensemble.shards import Share
from stochcli.errors import warn
from stochcli.formats.bngl.species import listed_names

_WITHOUT_EFFECT = {
    "output_step_interval": "tables have rows at the output times alone. Raise n_steps for more.",
    "print_n_species_active": "stochsim writes no .jdat file. The .cdat file has every species.",
}
_EQUILIBRATION_FLAG = "-eq"  # NFsim's, given through the key `param`


def describe(context: Context, keys: Keys, scan: Scan, clock: float | None) -> Run:
    """All of a run but its seed."""
    state, request = context.state, context.request
    for key, remedy in _WITHOUT_EFFECT.items():
        if keys.flag(key):
            warn(f"{key} has no effect: {remedy}", keys.location)
    _check_no_equilibration(keys)
    method, options = chosen_method(keys, request)
    times = chosen_times(keys, request, state, clock)
    network = state.amounts.written_into(state.network(keys.location))
    check_none_lost(context, network, keys)
    initial = state.amounts.reader(network, scan) if state.amounts.numbers else None
    protocol, stop = request.experiment(network)
    run = Run(
        model=NetworkModel(network),
        sampling=Sampling(
            times if clock is None else times[1:], float(times[0]), asked_for(final_amounts=True)
        ),
        seed=0,
        method=method.name,
        options=options,
        device=request.chosen_device(method),
        replicates=(request.replicates or 1) if method.stochastic or state.amounts.by_replicate else 1,
        scan=scan,
        stop=stop,
        protocol=protocol,
        stage=context.stage,
        initial=initial,
    )
    run = with_stop(run, keys, method)
    functions = [function.name for function in run.network.functions] * keys.flag("print_functions")
    chosen = request.observe
    outputs = (
        listed_names(network, chosen, observed=True)
        if chosen
        else tuple(dict.fromkeys([*run.observables, *functions]))
    )
    amounts = request.save_species or not outputs or _wants_species(keys)
    diagnostics = request.diagnostics and method.diagnostic is not None
    run = replace(
        run,
        outputs=outputs,
        sampling=replace(
            run.sampling, arrays=asked_for(final_amounts=True, amounts=amounts, diagnostics=diagnostics)
        ),
    )
    if context.only_replicate is not None and run.replicates > 1:
        one = range(context.only_replicate, context.only_replicate + 1)
        return replace(run, only=Share(range(scan.count), one))
    if (shard := request.shard) and run.replicates > 1:
        return replace(run, shard=shard, only=shard.share_of_replicates(scan.count, run.replicates))
    return run


def _check_no_equilibration(keys: Keys) -> None:
    if not keys.flag("equil") and _EQUILIBRATION_FLAG not in keys.text("param", "").split():
        return
    remedy = "Simulate that time in an action of its own, before this one."
    if named_method(keys) == NETWORK_FREE:
        raise keys.fault(f"stochsim has no equilibration before the first row (equil, -eq). {remedy}")
    warn(f"equil and -eq are NFsim's, and have no effect here or in BioNetGen. {remedy}", keys.location)


def _wants_species(keys: Keys) -> bool:
    return keys.flag("print_CDAT", default=True) and named_method(keys) != NETWORK_FREE
