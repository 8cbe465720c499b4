"""The rows of a solution: its amounts and observables at the output times."""

import numpy as np

from stochcli.engines.core.table import Table
from stochcli.engines.rates.formulas import evaluate
from stochcli.jit.markers import routine
from stochcli.jit.struct import Struct, constant
from stochcli.model.table import Floats

_BLOCK_NUMBERS = 2**19
_MOST_PER_CALL = 1000


class Rows(Struct):
    """There are slots for a block, for one more call of the solver with its blank rows, and for the end."""

    times: Floats
    per_block: int
    per_call: int
    row: int  # the next that the solver will reach
    slot: int  # where that goes
    amounts: Floats  # by slot and species
    observables: Floats


def make_rows(times: Floats, species: int, columns: int) -> Rows:
    per_block = max(1, _BLOCK_NUMBERS // (species + columns))
    per_call = min(per_block, _MOST_PER_CALL)
    slots = per_block + 2 * per_call
    return Rows(
        times=constant(times),
        per_block=per_block,
        per_call=per_call,
        amounts=np.empty(slots * species),
        observables=np.empty(slots * columns),
    )


@routine
def fill_slot(rows: Rows, table: Table, amounts: Floats, time: float) -> None:
    columns = len(table.output_formula)
    for species in range(len(amounts)):
        rows.amounts[rows.slot * len(amounts) + species] = amounts[species]
    for column in range(columns):
        value = evaluate(table, table.output_formula[column], amounts, time)
        rows.observables[rows.slot * columns + column] = value
