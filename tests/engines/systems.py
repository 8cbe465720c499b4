"""Small systems, each written twice: as a model, and by hand as channels for the master equation."""

import math
from functools import cache
from typing import NamedTuple

from tests.engines import master_equation
from tests.engines.running import network


class System(NamedTuple):
    amounts: dict
    reactions: list
    channels: list
    times: list
    functions: dict | None = None
    timed: bool = False
    limit: int = 60

    def network(self):
        return network(self.amounts, *self.reactions, functions=self.functions)


def free_substrate(substrate, enzyme, michaelis):
    b = substrate - michaelis - enzyme
    return (b + math.sqrt(b * b + 4 * substrate * michaelis)) / 2


SYSTEMS = {
    # Unequal constants and a homodimer, in the two blocks that expose the bias of HiER-leap as printed.
    "two_blocks": System(
        {"A": 30, "B": 10},
        ["0 -> A @ 5", "A -> 0 @ 1", "0 -> B @ 5", "B + B -> 0 @ 0.1", "A -> B @ 0.5"],
        [
            (lambda x, t: 5, (1, 0)),
            (lambda x, t: x[0], (-1, 0)),
            (lambda x, t: 5, (0, 1)),
            (lambda x, t: 0.1 * x[1] * (x[1] - 1), (0, -2)),
            (lambda x, t: 0.5 * x[0], (-1, 1)),
        ],
        [0.07, 0.5],
    ),
    "absorbing": System(
        {"A": 7, "B": 5, "C": 0, "D": 0},
        ["A + B -> C @ 0.31", "C -> A + B @ 0.7", "C -> D @ 1.1", "A + A -> D @ 0.03"],
        [
            (lambda x, t: 0.31 * x[0] * x[1], (-1, -1, 1, 0)),
            (lambda x, t: 0.7 * x[2], (1, 1, -1, 0)),
            (lambda x, t: 1.1 * x[2], (0, 0, -1, 1)),
            (lambda x, t: 0.03 * x[0] * (x[0] - 1), (-2, 0, 0, 1)),
        ],
        [0.4, 3, 200],
    ),
    # Counts high enough for bounds to have margins, with a catalyst and a fixed species.
    "hundreds": System(
        {"A": 150, "B": 250, "$F": 3, "E": 2},
        ["A + E -> B + E @ 0.2", "B + F -> A + F @ 0.15", "A + B -> B + B @ 0.001", "E -> 0 @ 0.8"],
        [
            (lambda x, t: 0.2 * x[0] * x[3], (-1, 1, 0, 0)),
            (lambda x, t: 0.15 * x[1] * 3, (1, -1, 0, 0)),
            (lambda x, t: 0.001 * x[0] * x[1], (-1, 1, 0, 0)),
            (lambda x, t: 0.8 * x[3], (0, 0, 0, -1)),
        ],
        [0.05, 0.3],
        limit=400,
    ),
    # Third order, with repeats that are not adjacent, and a reaction that changes five species.
    "high_order": System(
        {"A": 9, "B": 4, "C": 0, "D": 0, "E": 0},
        ["A + B + A -> C + D + E @ 0.01", "C + D + E -> A + A + B @ 0.4", "A + A + A -> B @ 0.002"],
        [
            (lambda x, t: 0.01 * x[0] * (x[0] - 1) * x[1], (-2, -1, 1, 1, 1)),
            (lambda x, t: 0.4 * x[2] * x[3] * x[4], (2, 1, -1, -1, -1)),
            (lambda x, t: 0.002 * x[0] * (x[0] - 1) * (x[0] - 2), (-3, 1, 0, 0, 0)),
        ],
        [0.3, 2],
    ),
    "rate_laws": System(
        {"S": 12, "E": 3, "P": 0, "G": 1},
        [
            "S + E -> E + P @ MM 1.5 4",
            "P -> S @ Sat 2 3",
            "S + G -> G @ 0.5*Hill 3 6 2.5",
            "P -> 0 @ Sat 0.7",
            "G -> 0 @ feedback",
            "S -> P @ 0.4/S",
        ],
        [
            (lambda x, t: 4.5 * free_substrate(x[0], 3, 4) / (4 + free_substrate(x[0], 3, 4)), (-1, 0, 1, 0)),
            (lambda x, t: 2 * x[2] / (3 + x[2]), (1, 0, -1, 0)),
            (lambda x, t: 1.5 * x[3] * x[0] ** 2.5 / (6**2.5 + x[0] ** 2.5), (-1, 0, 0, 0)),
            (lambda x, t: 0.7 * (x[2] > 0), (0, 0, -1, 0)),
            (lambda x, t: x[3] * 0.3 * min(x[2], 3) * (x[2] > 1), (0, 0, 0, -1)),
            (lambda x, t: 0.4 * (x[0] > 0), (-1, 0, 1, 0)),
        ],
        [0.5, 3],
        functions={"gate": "if(P>1,min(P,3),0)", "feedback": "0.3*gate()"},
    ),
    "regulated_hundreds": System(
        {"A": 300},
        ["0 -> A @ 400/(1+(A/300)^4)", "A -> 0 @ 0.5+0.3*(A>=310)"],
        [
            (lambda x, t: 400 / (1 + (x[0] / 300) ** 4), (1,)),
            (lambda x, t: x[0] * (0.5 + 0.3 * (x[0] >= 310)), (-1,)),
        ],
        [0.02, 0.15],
        limit=400,
    ),
    "timed": System(
        {"A": 2, "G": 1},
        ["0 -> A @ 4*G*(1+sin(5*time()))", "A -> 0 @ time()^2", "G -> 0 @ 0.5"],
        [
            (lambda x, t: 4 * x[1] * (1 + math.sin(5 * t)), (1, 0)),
            (lambda x, t: x[0] * t * t, (-1, 0)),
            (lambda x, t: 0.5 * x[1], (0, -1)),
        ],
        [0.6, 1.7],
        timed=True,
        limit=40,
    ),
}


@cache
def truth(name):
    system = SYSTEMS[name]
    start = list(system.amounts.values())
    return master_equation.solve(start, system.channels, system.times, system.limit, system.timed)


def least_agreement(name, amounts):
    """The least p-value over the output times, for amounts by (replicate, time, species)."""
    index, probabilities = truth(name)
    return min(master_equation.agreement(amounts[:, i], index, p) for i, p in enumerate(probabilities))
