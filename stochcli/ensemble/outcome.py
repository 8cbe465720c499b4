"""What there is to say of a result's replicates."""

from pathlib import Path

from stochcli.engines.interface import Failure, Status
from stochcli.ensemble.description import Run
from stochcli.errors import RunError, warn
from stochcli.results.tally import FailedReplicate, Tally

_BEYOND_NETWORK = (
    "reached species whose reactions were never generated, so they may be wrong. "
    "Raise the limits of generate_network."
)


def check_outcome(run: Run, tally: Tally, path: Path) -> None:
    """Warns of doubtful replicates, and raises if any failed."""
    if failures := review(run, tally, path):
        raise RunError(failures)


def review(run: Run, tally: Tally, path: Path | None) -> str:
    """Warns of doubtful replicates, and gives the account of any that failed."""
    for doubt in describe_doubts(tally):
        warn(doubt)
    if not (failed := tally.counts[Status.FAILED]):
        return ""
    others = f" The others are kept in {path}." if path and failed < tally.total else ""
    head = f"{failed:,} of {tally.total:,} replicates failed.{others}"
    return "\n  ".join([head, *describe_failures(run, tally)])


def describe_doubts(tally: Tally) -> list[str]:
    counts = {_BEYOND_NETWORK: tally.beyond_network} | {r.explain(): n for r, n in tally.remarks.items()}
    return [f"{count:,} of {tally.total:,} replicates {doubt}" for doubt, count in counts.items() if count]


def describe_failures(run: Run, tally: Tally) -> list[str]:
    more = tally.counts[Status.FAILED] - len(tally.first_failures)
    return [_describe(run, failed) for failed in tally.first_failures] + [f"And {more:,} more."] * (more > 0)


def _describe(run: Run, failed: FailedReplicate) -> str:
    which = f"replicate {failed.replicate}"
    if run.scan.names:
        which += f" of {run.scan.describe(failed.point)}"
    if not failed.failure:
        return f"{which} had failed in an earlier stage."
    if run.protocol and failed.failure in (Failure.ENDLESS_EVENTS, Failure.BAD_ASSIGNMENT):
        place = run.protocol.events[failed.reaction].place
        cause, location = failed.failure.explain(place.label), place.location
    else:
        network, known = run.network, failed.reaction >= 0
        cause = failed.failure.explain(network.describe_reaction(failed.reaction) if known else "a reaction")
        location = network.at(network.reactions[failed.reaction].line if known else 0)
    return f"{location}: {which} failed at time {failed.time:.9g}: {cause}"
