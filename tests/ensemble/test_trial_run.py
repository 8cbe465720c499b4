from dataclasses import replace

from stochcli.analysis.trial_run import TrialRun
from stochcli.ensemble.execution.job import make_job
from stochcli.formats.protocol_reader import parse_protocol
from tests.ensembles import describe


def test_a_trial_that_an_event_fails_names_the_event():
    events = "".join(f"[[event]]\ntime = 0.5\nadd = {{ X = {amount} }}\n" for amount in (1, 1, -1e9))
    run = describe()
    run = replace(run, protocol=parse_protocol(events, "p.toml", run.network))
    trial = TrialRun(run, make_job(run))
    trial.run_for(60)
    assert trial.failure.startswith("event 3 gave an amount below 0")
