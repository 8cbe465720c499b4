"""Checks patterns against the molecule types, which a model declares or else implies."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from stochcli.errors import Location, suggestion
from stochcli.formats.bngl.faults import Faults
from stochcli.rules.model import ANY_STATE, Molecule, Pattern, Site, Statement


class MoleculeType(NamedTuple):
    sites: Counter[str]
    states: dict[str, dict[str, None]]  # by site, in the order given


class MoleculeTypes:
    def __init__(self, compartments: Collection[str], faults: Faults) -> None:
        self.compartments, self.faults = compartments, faults
        self.types: dict[str, MoleculeType] = {}
        self.unreadable: set[str] = set()  # types whose own line has a fault

    def declare(self, pattern: Pattern, statement: Statement) -> None:
        for molecule in pattern.molecules:
            if molecule.name in self.types:
                message = f"the molecule type {molecule.name} is declared twice. Remove one of the two."
                self.faults.add(message, statement.at(pattern.offset))
            self._absorb(molecule, widen=True)

    def infer(self, seeds: Iterable[Pattern], others: Iterable[Pattern]) -> None:
        """The first seed with a molecule gives its sites. Without one, it has all that any pattern names."""
        for molecule in (molecule for seed in seeds for molecule in seed.molecules):
            self._absorb(molecule, widen=molecule.name not in self.types)
        seeded = set(self.types)
        for molecule in (molecule for pattern in others for molecule in pattern.molecules):
            self._absorb(molecule, widen=molecule.name not in seeded)

    def _absorb(self, molecule: Molecule, widen: bool) -> None:
        sites, states = self.types.setdefault(molecule.name, MoleculeType(Counter(), defaultdict(dict)))
        if widen:
            sites |= Counter(site.name for site in molecule.sites)
        for site in molecule.sites:
            states[site.name] |= {
                state: None for state in site.state.split("~") if state not in ("", ANY_STATE)
            }

    def check(self, pattern: Pattern, statement: Statement) -> bool:
        """Whether the pattern is sound. Its faults are recorded."""
        faults = list(self._faults(pattern))
        for message, offset in faults:
            self.faults.add(message, statement.at(pattern.offset + offset))
        return not faults and all(molecule.name in self.types for molecule in pattern.molecules)

    def _faults(self, pattern: Pattern) -> Iterable[tuple[str, int]]:
        places = [(pattern.compartment, 0), *((m.compartment, m.offset) for m in pattern.molecules)]
        for name, offset in places:
            if name and name not in self.compartments:
                remedy = suggestion(name, self.compartments) or " Declare it in the compartments block."
                yield f"there is no compartment '{name}'.{remedy}", pattern.text.index(f"@{name}", offset)
        for molecule in pattern.molecules:
            if molecule.name in self.types:
                yield from self._site_faults(molecule)
            elif molecule.name not in self.unreadable:
                remedy = suggestion(molecule.name, self.types) or " Add it to the molecule types block."
                yield f"the molecule '{molecule.name}' is not declared.{remedy}", molecule.offset
        yield from bond_faults(pattern)

    def _site_faults(self, molecule: Molecule) -> Iterable[tuple[str, int]]:
        sites, states = self.types[molecule.name]
        seen: Counter[str] = Counter()
        for site in molecule.sites:
            seen[site.name] += 1
            known = states.get(site.name, {})
            if site.name not in sites:
                remedy = suggestion(site.name, sites) or f" It has {', '.join(sites) or 'none at all'}."
                yield f"{molecule.name} has no component '{site.name}'.{remedy}", site.offset
            elif seen[site.name] > sites[site.name]:
                message = f"{molecule.name} has only {sites[site.name]} of the component '{site.name}'."
                yield f"{message} Remove this one, or declare more.", site.offset
            elif site.state not in ("", ANY_STATE) and site.state not in known:
                choices = f" It can be {', '.join(known)}." if known else " It is declared without states."
                message = f"the component '{site.name}' of {molecule.name} has no state '{site.state}'."
                yield message + suggestion(site.state, known) + choices, site.offset + len(site.name)

    def check_complete(self, molecule: Molecule, what: str, at: Location, inherited: Collection[str]) -> bool:
        """Whether every site and state is given, or `inherited` through a tag. `what` names its role."""
        sites, states = self.types[molecule.name]

        def lacks_state(site: Site) -> bool:
            return bool(states.get(site.name)) and site.state in ("", ANY_STATE) and site.tag not in inherited

        gaps = [f"the component '{name}'" for name in sites - Counter(site.name for site in molecule.sites)]
        gaps += [f"the state of '{site.name}'" for site in molecule.sites if lacks_state(site)]
        gaps += [
            f"'{s.name}' a bond or none, in place of !{s.wildcard}" for s in molecule.sites if s.wildcard
        ]
        if gaps:
            example = ",".join("~".join([name, *list(states.get(name, ()))[:1]]) for name in sites.elements())
            self.faults.add(f"{what} Give {' and '.join(gaps)}, as in {molecule.name}({example}).", at)
        return not gaps


def bond_faults(pattern: Pattern) -> Iterable[tuple[str, int]]:
    """Each label that does not join exactly two sites, as a message and an offset in the pattern."""
    joined = set()
    for label, ends in pattern.bond_ends().items():
        molecule, site = ends[-1]
        offset = pattern.text.index(f"!{label}", pattern.molecules[molecule].sites[site].offset)
        if len(ends) == 1:
            yield (
                f"the bond !{label} dangles: it has only one end. Put !{label} on its partner in the same "
                "pattern, or write !+ for a bond to anything.",
                offset,
            )
        elif len(ends) > 2:
            yield f"the bond !{label} has {len(ends)} ends. Give each bond a label of its own.", offset
        elif ends[0] == ends[1] or tuple(ends) in joined:
            yield f"the bond !{label} joins a component to itself, or repeats a bond. Remove it.", offset
        joined.add(tuple(ends))
