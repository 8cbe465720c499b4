"""A rule-based model, as its file states it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stochcli.errors import Location
from stochcli.model.expressions import Expression
from stochcli.model.network import Definition, Law

ANY_STATE = "?"


class Statement(NamedTuple):
    """One line of a model, without comments, and joined to the lines that continue it."""

    file: str
    text: str
    pieces: tuple[tuple[int, int, str], ...]  # for each line of the file: its offset in `text`, number, text

    @property
    def line(self) -> int:
        return self.pieces[0][1]

    def at(self, offset: int | None = None) -> Location:
        """The place of a character of `text`; by default, of the first visible one."""
        if offset is None:
            offset = len(self.text) - len(self.text.lstrip())
        start, number, text = next(piece for piece in reversed(self.pieces) if piece[0] <= offset)
        return Location(self.file, number, offset - start + 1, text)

    def offset_of(self, location: Location | None) -> int:
        """The inverse of `at`; 0 for a place that is not in this statement."""
        for start, number, _ in self.pieces:
            if location and (location.file, location.line) == (self.file, number) and location.column:
                return start + location.column - 1
        return 0


class Site(NamedTuple):
    """A component of a molecule. Offsets count from the start of the pattern; "" means not given."""

    name: str
    state: str = ""
    bonds: tuple[str, ...] = ()
    wildcard: str = ""  # "+" for at least one more bond, "?" for any number more
    tag: str = ""
    offset: int = 0


class Molecule(NamedTuple):
    name: str
    sites: tuple[Site, ...] = ()
    compartment: str = ""
    tag: str = ""
    offset: int = 0


class Pattern(NamedTuple):
    molecules: tuple[Molecule, ...]
    compartment: str = ""
    tag: str = ""
    match_once: bool = False
    fixed: bool = False
    quantifier: tuple[str, float] | None = None  # a comparison, and the number of matches that it is with
    text: str = ""
    offset: int = 0  # in its statement
    name: str = ""  # as in `dimer:A().A()`, where it has no effect

    @property
    def selects_by_count(self) -> bool:
        """Whether it has a quantifier that says more than "at least one match"."""
        return self.quantifier not in (None, (">", 0), (">=", 1))

    def bond_ends(self) -> dict[str, list[tuple[int, int]]]:
        """For each bond label, the molecules and sites that carry it."""
        ends = defaultdict(list)
        for m, molecule in enumerate(self.molecules):
            for s, site in enumerate(molecule.sites):
                for label in site.bonds:
                    ends[label].append((m, s))
        return ends


class Compartment(NamedTuple):
    name: str
    dimension: int
    size: Expression
    outside: str
    statement: Statement


class Seed(NamedTuple):
    pattern: Pattern
    amount: Expression
    statement: Statement


class Observable(NamedTuple):
    name: str
    counts_species: bool  # rather than molecules
    patterns: tuple[Pattern, ...]
    statement: Statement


class EnergyPattern(NamedTuple):
    pattern: Pattern
    energy: Expression
    statement: Statement


class Filter(NamedTuple):
    """Demands that a reactant or product contain one of the patterns, or none of them."""

    include: bool
    of_products: bool
    position: int
    patterns: tuple[Pattern, ...]


class RateLaw(NamedTuple):
    """A rule's rate law. A name such as `Obs(x)` in it is an observable counted within the tag x."""

    rate: Expression  # the activation energy, if there is an `energy_share`
    law: Law = Law.MASS_ACTION
    constants: tuple[Expression, ...] = ()
    energy_share: Expression | None = None  # how much of the change in free energy adds to the barrier

    def local_counts(self) -> list[tuple[str, str]]:
        """The observables that it counts locally, each with its tag."""
        parts = [self.rate, *self.constants, *filter(None, [self.energy_share])]
        local = dict.fromkeys(name for part in parts for name in part.names() if name.endswith(")"))
        return [(name.partition("(")[0], name.partition("(")[2][:-1]) for name in local]


class Rule(NamedTuple):
    """One direction of a rule."""

    name: str
    reactants: tuple[Pattern, ...]
    products: tuple[Pattern, ...]
    rate: RateLaw
    statement: Statement
    filters: tuple[Filter, ...] = ()
    priority: float = 0
    delete_molecules: bool = False
    move_connected: bool = False
    total_rate: bool = False

    @property
    def patterns(self) -> tuple[Pattern, ...]:
        return *self.reactants, *self.products, *(each for test in self.filters for each in test.patterns)


class Options(NamedTuple):
    """What `setOption` changes."""

    number_per_quantity: Expression | None = None
    unique_molecules: bool = False
    unique_species: bool = False


@dataclass(frozen=True)
class Model:
    source: str  # the file's name, for messages
    parameters: tuple[Definition, ...]
    functions: tuple[Definition, ...]  # those with arguments are written out where they are called
    compartments: Mapping[str, Compartment]
    seeds: tuple[Seed, ...]
    observables: tuple[Observable, ...]
    energy_patterns: tuple[EnergyPattern, ...]
    rules: tuple[Rule, ...]
    options: Options
    blocks: Mapping[str, Sequence[Statement]]  # the lines that all this was read from
