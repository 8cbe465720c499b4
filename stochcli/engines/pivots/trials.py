"""The kernels of the pivot engine."""

from stochcli.engines.interface import Failure
from stochcli.engines.jit.markers import helper, kernel, routine
from stochcli.engines.jit.primitives import unlikely, unsigned_above, wrapping_add
from stochcli.engines.parts.event_loop import next_arrival
from stochcli.engines.parts.path import Outcome, fail, fire, should_yield
from stochcli.engines.parts.stream import (
    exponential_attempt,
    finish_exponential,
    set_state,
    state_of,
    step,
    unit_interval,
)
from stochcli.engines.parts.table import row
from stochcli.engines.pivots.matrix import add_row, find_in_matrix
from stochcli.engines.pivots.state import Pivots, molecules
from stochcli.engines.pivots.tree import add_at_depth, add_to_tree, find_in_tree
from stochcli.engines.pivots.weights import LARGEST_TOTAL, move_ceiling, rebuild, recompute_followers
from stochcli.engines.thinning.records import Width

_ROUND = 256  # trials between looks at the budget
_NO_POSITION = -1


@kernel
def start(engine: Pivots) -> int:
    """It declines a path that it cannot take by yielding at once."""
    if not rebuild(engine):
        return Outcome.YIELDED
    engine.trials_left = _ROUND
    engine.due = next_arrival(engine.path, engine.total * engine.quantum)
    return 0


@kernel
def advance(engine: Pivots) -> int:
    path = engine.path
    if path.failure:
        return Outcome.FAILED
    while not path.yielding and engine.due <= path.target:
        if path.budget <= 0:
            return Outcome.PAUSED
        position, fired = _run_trials_for_shape(engine)
        if position == _NO_POSITION:
            break

        reaction = engine.reactions[position]
        if fired:
            _after_firing(engine, position)
        else:
            _after_rejection(engine, engine.records[position]["second"])
        if path.failure:
            return Outcome.FAILED
        if engine.trials_left == 0:
            engine.trials_left = _ROUND
            path.budget -= _ROUND * (7 + engine.vectors if engine.vectors else 13 * engine.levels) // 10
        sound = engine.upkeep_left > 0 or rebuild(engine)
        path.yielding = not sound or should_yield(path)
        engine.due = next_arrival(path, engine.total * engine.quantum)
        if fired and path.watched[reaction]:
            path.reaction = reaction
            return Outcome.FIRED
    if path.yielding:
        return Outcome.YIELDED
    path.time = path.target
    return Outcome.REACHED


@helper
def _run_trials_for_shape(engine: Pivots) -> tuple[int, bool]:
    """The compiler unrolls the loop's parts for each usual shape."""
    if engine.vectors == 1:
        return _run_trials(engine, 1, 0)
    if engine.vectors == 2:
        return _run_trials(engine, 2, 0)
    if engine.vectors == 4:
        return _run_trials(engine, 4, 0)
    if engine.vectors == 0 and engine.levels == 3:
        return _run_trials(engine, 0, 3)
    return _run_trials(engine, engine.vectors, engine.levels)


@helper
def _run_trials(engine: Pivots, vectors: int, levels: int) -> tuple[int, bool]:
    """Make trials until one needs attention: its position and whether it fired. Or until the target."""
    path, counts = engine.path, engine.path.counts
    state, time, total, target = state_of(path.stream), engine.due, engine.total, path.target
    quantum, trials_left, steps = engine.quantum, engine.trials_left, path.steps
    while True:
        word, state = step(state)
        level = unit_interval(word) * total
        if vectors:
            position, level = find_in_matrix(engine, vectors, level)
            record = engine.records[position]
            threshold = record["scale"] * molecules(engine, record["first"])
        else:
            word, state = step(state)
            position, level = find_in_tree(engine, levels, level, unit_interval(word))
            record = engine.records[position]
            threshold = record["scale"]
        trials_left -= 1
        fired = level <= threshold * (counts[record["second"]] - record["repeat"])
        if unlikely(not fired):
            engine.strikes[record["second"]] -= 1
            path.budget -= 1
            attend = engine.strikes[record["second"]] < 0
        else:
            steps += 1
            total += (
                add_row(engine, vectors, position) if vectors else _follow_in_tree(engine, levels, position)
            )
            attend = _change(engine, record["species0"], record["change0"])
            attend |= _change(engine, record["species1"], record["change1"])
            attend |= _change(engine, record["species2"], record["change2"])
            if unlikely(record["width"] != Width.NARROW):
                attend |= _change(engine, record["species3"], record["change3"]) | (
                    record["width"] == Width.SPECIAL
                )
            attend |= not 0 < total <= LARGEST_TOTAL
        if unlikely(attend | (trials_left == 0)):
            path.time = time
            break

        word, state = step(state)
        wait, stands = exponential_attempt(word)
        if unlikely(not stands):
            set_state(path.stream, state)
            wait = finish_exponential(path.stream, word)
            state = state_of(path.stream)
        time += wait / (total * quantum)
        if unlikely(time > target):
            engine.due, position = time, _NO_POSITION
            break
    set_state(path.stream, state)
    engine.total, engine.trials_left, path.steps = total, trials_left, steps
    return position, fired


@helper
def _change(engine: Pivots, species: int, amount: int) -> bool:
    count = engine.path.counts[species] = wrapping_add(engine.path.counts[species], amount)
    return unsigned_above(count, engine.ceilings[species])


@helper
def _follow_in_tree(engine: Pivots, levels: int, position: int) -> float:
    """Follow the changes that a record holds, and give the change in the total."""
    record, weights = engine.records[position], engine.pivot_weights
    species = record["species0"], record["species1"], record["species2"]
    amounts = (
        weights[species[0]] * record["change0"],
        weights[species[1]] * record["change1"],
        weights[species[2]] * record["change2"],
    )
    for depth in range(levels):
        add_at_depth(engine, levels, depth, species[0], amounts[0])
        add_at_depth(engine, levels, depth, species[1], amounts[1])
        add_at_depth(engine, levels, depth, species[2], amounts[2])
    change: float = amounts[0] + amounts[1] + amounts[2]
    if unlikely(record["width"] != Width.NARROW):
        last = weights[record["species3"]] * record["change3"]
        add_to_tree(engine, levels, record["species3"], last)
        change += last
    return change


@routine
def _after_firing(engine: Pivots, position: int) -> None:
    """Make the changes that the loop left out, raise the ceilings that were passed, and follow the rates."""
    path, table, reaction = engine.path, engine.path.table, engine.reactions[position]
    if engine.records[position]["width"] == Width.SPECIAL:
        fire(path, reaction, 1)
        for change in row(table.change_start, reaction):
            species = table.change_species[change]
            if not engine.vectors:
                amount = engine.pivot_weights[species] * table.change_amount[change]
                add_to_tree(engine, engine.levels, species, amount)
                engine.total += amount
    if engine.total > LARGEST_TOTAL:
        engine.upkeep_left = 0
    for change in row(table.change_start, reaction):
        species = table.change_species[change]
        if path.counts[species] < 0:
            fail(path, Failure.COUNT_OVERFLOW, reaction)
        elif path.counts[species] > engine.ceilings[species]:
            move_ceiling(engine, species)
    recompute_followers(engine, reaction)
    path.budget -= 2


@helper
def _after_rejection(engine: Pivots, partner: int) -> None:
    if engine.strikes[partner] < 0:
        if partner == engine.path.table.species_count:  # only a quantum that is too coarse rejects these
            engine.upkeep_left = 0
        else:
            move_ceiling(engine, partner)
