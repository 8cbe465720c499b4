"""stochsim and its peers behind one interface, and the cost of an event in each."""

import contextlib
import gzip
import re
import resource
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.outside import bionetgen_folder

from stochcli.engines.interface import Batch, Sampling
from stochcli.engines.registry import METHODS
from stochcli.formats.load import load_model
from stochcli.model.binding import bind, whole_counts
from stochcli.model.compiler import compile_network
from stochcli.model.table import NO_FORMULA

OUTPUT_STEPS = 10
INSTANT = 1e-12  # of the end time: a run with all of the start-up and none of the events

# Takes the end time and the number of replicates; gives CPU seconds and events.
Runner = Callable[[float, int], tuple[float, int]]


def nanoseconds_per_event(run: Runner, end: float, replicates: int = 1) -> float:
    start_up = min(run(end * INSTANT, replicates)[0] for _ in range(2))
    seconds, events = run(end, replicates)
    return 1e9 * (seconds - start_up) / events


class Contest:
    """One NET file, under exact simulation or, with a poplevel, partial scaling."""

    def __init__(self, path: Path, poplevel: int | None = None) -> None:
        self.poplevel = poplevel
        self.compiled = compile_network(load_model(str(path)).network)
        self.table = bind(self.compiled)
        self.functional = bool((self.compiled.structure.rate_formula != NO_FORMULA).any())
        self._folder = tempfile.TemporaryDirectory()
        self.plain_file = Path(self._folder.name) / "model.net"
        self.plain_file.write_bytes(
            gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        )

    def simulator(self, end: float, replicates: int) -> Any:
        method = METHODS["psa" if self.poplevel else "ssa"]
        factory = method.prepare(self.compiled, {"poplevel": self.poplevel})
        simulator = factory(Sampling(np.linspace(0, end, OUTPUT_STEPS + 1)))
        simulator.begin(Batch(self.table, 1, 0, range(replicates)))
        return simulator

    def stochsim(self, end: float, replicates: int) -> tuple[float, int]:
        simulator = self.simulator(end, replicates)
        began, events, last = time.process_time(), 0, False
        while not last:
            block = simulator.advance()
            events, last = events + block.steps, block.last
        return time.process_time() - began, events

    def bngsim(self, end: float, replicates: int) -> tuple[float, int]:
        import bngsim

        options = {"method": "psa", "poplevel": self.poplevel} if self.poplevel else {"method": "ssa"}
        with warnings.catch_warnings(action="ignore"):
            model = bngsim.Model.from_net(str(self.plain_file))
            simulator = bngsim.Simulator(model, **options)
            began, events = time.process_time(), 0
            for seed in range(1, replicates + 1):
                model.reset()
                events += simulator.run((0, end), OUTPUT_STEPS + 1, seed=seed).solver_stats["n_steps"]
        return time.process_time() - began, events

    def run_network(self, end: float, replicates: int) -> tuple[float, int]:
        program, events = bionetgen_folder() / "bin" / "run_network", 0
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        for seed in range(1, replicates + 1):
            files = ["--cdat", "0", "-g", "model.net", "model.net"]
            command = [
                str(program),
                "-h",
                str(seed),
                "-p",
                "ssa",
                *files,
                repr(end / OUTPUT_STEPS),
                str(OUTPUT_STEPS),
            ]
            # It asks what to do whenever a species that is no reaction's reactant first appears.
            answers = "continue\n" * self.compiled.structure.species_count
            report = subprocess.run(
                command,
                cwd=self._folder.name,
                input=answers,
                capture_output=True,
                text=True,
                check=True,
                timeout=300,
            )
            events += int(float(re.findall(r"TOTAL STEPS: *(\S+)", report.stdout)[-1]))
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, events

    def rebop(self, end: float, replicates: int) -> tuple[float, int]:
        """Mass action only. rebop reports no events, so an untimed twin with a tally species counts them."""
        amounts = {f"s{i}": int(count) for i, count in enumerate(whole_counts(self.table.initial))}

        def runs(tally: list[str]) -> tuple[float, int]:
            core = self._rebop_system(tally).gillespie  # under the wrapper, which spends its time on xarray
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(UserWarning):
                core.set_init(amounts)
            began = time.process_time()
            ends = [
                core.run(end, OUTPUT_STEPS, params={}, seed=seed, sparse=True, var_names=tally)[1]
                for seed in range(1, replicates + 1)
            ]
            return time.process_time() - began, sum(int(run[name][-1]) for run in ends for name in tally)

        return runs([])[0], runs(["n"])[1]

    def _rebop_system(self, tally: list[str]) -> Any:
        import rebop

        system, network = rebop.Gillespie(), self.compiled.network
        for reaction, rate in zip(network.reactions, self.table.rate):
            products = [i for i in reaction.products if not network.species[i].fixed]
            products += [i for i in reaction.reactants if network.species[i].fixed]
            system.add_reaction(
                float(rate), [f"s{i}" for i in reaction.reactants], [*(f"s{i}" for i in products), *tally]
            )
        return system
