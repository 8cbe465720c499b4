"""The compiled evaluators against Python's, on random expressions of every operation."""

import functools
import itertools
import math
import random

import numpy as np
import pytest

from stochcli.engines.core.simulator import make_trajectory
from stochcli.engines.core.table import Table, make_table, set_values
from stochcli.engines.interface import Sampling
from stochcli.engines.partial_rssa.factors import BundleMaker
from stochcli.engines.partial_rssa.trials import interpret
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rates.intervals import enclose
from stochcli.jit.markers import kernel
from stochcli.jit.primitives import call
from stochcli.jit.struct import Struct
from stochcli.model.binding import bind
from stochcli.model.compiler import compile_network
from stochcli.model.expressions import CLOCK, Expression, Lookup, apply, number, symbol
from stochcli.model.operations import OPERATIONS
from stochcli.model.table import Integers
from tests.engines.running import network


class Probe(Struct):
    table: Table
    lower: Integers
    upper: Integers
    start: float
    end: float
    value: float  # at the lower bounds and the start
    low: float
    high: float


@kernel
def run_probe(probe: Probe) -> int:
    formula = probe.table.stop_formula
    probe.value = evaluate(probe.table, formula, probe.lower, probe.start)
    probe.low, probe.high = enclose(probe.table, formula, probe.lower, probe.upper, (probe.start, probe.end))
    return 0


def random_expression(generator, depth, operation=None):
    if depth == 0:
        shifted = apply("-", symbol("A"), number(3))
        leaves = [
            number(generator.choice([-2, -0.5, 0, 0.5, 1, 2, 3])),
            symbol("A"),
            symbol("B"),
            shifted,
            apply("negate", shifted),
        ]
        return generator.choice([*leaves, Expression((CLOCK,))])
    operation = operation or generator.choice([name for name in OPERATIONS if name != "mratio"])
    if operation == "tfun":
        table = Lookup((-1.0, 0.5, 2.0, 4.0), (3.0, -1.0, 5.0, 0.0), generator.random() < 0.5)
        return Expression((*random_expression(generator, depth - 1).terms, table))
    if operation == "mratio":
        return apply(
            operation, number(generator.choice([1, -3])), number(2.5), random_expression(generator, 0)
        )
    operands = [
        random_expression(generator, generator.randrange(depth)) for _ in range(OPERATIONS[operation].arity)
    ]
    return apply(operation, *operands)


@pytest.mark.parametrize("operation", [*OPERATIONS, "tfun"])
def test_values_agree_and_intervals_hold_them(operation):
    generator, model = random.Random(operation), network({"A": 0, "B": 0})
    for _ in range(40):
        expression = random_expression(generator, 3, operation)
        compiled = compile_network(model, stop=expression)
        table, bound = make_table(compiled), bind(compiled)
        set_values(table, bound.rate, bound.registers)
        lower = np.array([generator.randrange(5), generator.randrange(3)])
        upper = lower + np.array([generator.randrange(3), generator.randrange(2)])
        start, width = generator.choice([-2, -0.7, 0, 0.3, 1]), generator.choice([0, 0.2, 3])
        probe = Probe(table=table, lower=lower, upper=upper, start=start, end=start + width)
        run_probe(probe)

        values = [
            expression.evaluate({"A": float(a), "B": float(b)}, float(time))
            for a in range(lower[0], upper[0] + 1)
            for b in range(lower[1], upper[1] + 1)
            for time in np.linspace(start, start + width, 7)
        ]
        assert probe.value == pytest.approx(values[0], rel=1e-12, nan_ok=True), expression
        if not math.isnan(probe.low):
            for value in values:
                slack = 1e-12 * abs(value) if math.isfinite(value) else 0
                assert probe.low - slack <= value <= probe.high + slack, expression
        if width == 0 and (lower == upper).all():
            assert probe.low == pytest.approx(values[0], rel=1e-12, nan_ok=True), expression


def test_machine_code_gives_the_interpreters_bits():
    generator, model = random.Random(5), network({"A": 0, "B": 0})
    expressions = [random_expression(generator, 3, name) for name in [*OPERATIONS, "tfun"] * 8]
    compiled = compile_network(model, stop=functools.reduce(functools.partial(apply, "min"), expressions))
    structure, bound, table = compiled.structure, bind(compiled), make_table(compiled)
    positions = np.arange(*structure.formula_start[structure.stop_formula :][:2], dtype=np.uint32)
    maker = BundleMaker(structure, np.array([0, len(positions)], np.uint32), positions)
    maker.compile()
    path = make_trajectory(compiled, Sampling(np.zeros(1)))
    path.table, path.time = table, 0.3
    bundles, table.unit = maker.make(path, interpret.address), 0.75
    for path.counts[:] in itertools.product(range(6), repeat=2):
        set_values(table, bound.rate, bound.registers)
        run_probe(Probe(table=table, lower=path.counts, upper=path.counts, start=0.3, end=0.3))
        interpreted = table.registers.copy()
        set_values(table, bound.rate, bound.registers)
        call(int(bundles.functions[0]), bundles.address)
        assert list(map(repr, table.registers)) == list(map(repr, interpreted))
