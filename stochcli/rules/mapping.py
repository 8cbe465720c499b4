"""Works out what a rule does, by pairing the molecules of its two sides."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stochcli.errors import InputError, Location
from stochcli.rules.compartments import Geometry
from stochcli.rules.model import ANY_STATE, Molecule, Pattern, Rule, Site

WHOLE = -1


class Place(NamedTuple):
    """A pattern of one side of a rule, one of its molecules, or a site of that."""

    pattern: int
    molecule: int = WHOLE
    site: int = WHOLE

    @property
    def owner(self) -> "Place":
        return Place(self.pattern, self.molecule)


@dataclass
class Transformation:
    """What a rule does. Places are on the reactant side, where created molecules are one last pattern."""

    rule: Rule
    tags: dict[str, Place]
    origins: dict[Place, Place] = field(default_factory=dict)  # of each product molecule and site
    created: list[Place] = field(default_factory=list)  # these alone are on the product side
    deleted: list[Place] = field(default_factory=list)  # molecules, or whole complexes
    states: dict[Place, str] = field(default_factory=dict)
    copies: dict[Place, Place] = field(default_factory=dict)  # sites, and whose state each takes
    broken: list[tuple[Place, Place]] = field(default_factory=list)
    formed: list[tuple[Place, Place]] = field(default_factory=list)
    moves: dict[Place, str] = field(default_factory=dict)  # of single molecules
    transports: dict[Place, Mapping[str, str]] = field(default_factory=dict)  # of whole complexes

    def centre(self) -> list[Place]:
        """The reaction centre: what the rule changes or reads. Matches that agree here are one event."""
        ends = [end for bond in self.broken + self.formed for end in bond]
        changed = [*self.deleted, *self.states, *self.copies, *ends, *self.moves, *self.transports]
        counted = [self.tags[tag] for _, tag in self.rule.rate.local_counts()]
        read = [*self.copies.values(), *(place.owner for place in counted if place.molecule != WHOLE)]
        return sorted({place for place in changed + read if place.pattern < len(self.rule.reactants)})


def molecules_of(side: Sequence[Pattern]) -> dict[Place, Molecule]:
    return {
        Place(p, m): molecule
        for p, pattern in enumerate(side)
        for m, molecule in enumerate(pattern.molecules)
    }


def sites_of(side: Sequence[Pattern]) -> dict[Place, Site]:
    return {
        place._replace(site=s): site
        for place, molecule in molecules_of(side).items()
        for s, site in enumerate(molecule.sites)
    }


def tagged_parts(side: Sequence[Pattern]) -> list[tuple[str, Place]]:
    patterns = {Place(p): pattern for p, pattern in enumerate(side)}
    parts: dict[Place, Pattern | Molecule | Site] = {**patterns, **molecules_of(side), **sites_of(side)}
    return [(part.tag, place) for place, part in parts.items() if part.tag]


def bonds_of(side: Sequence[Pattern]) -> list[tuple[Place, Place]]:
    return [
        (Place(p, *first), Place(p, *second))
        for p, pattern in enumerate(side)
        for first, second in pattern.bond_ends().values()
    ]


def transformation_of(rule: Rule, geometry: Geometry) -> Transformation:
    """What a rule does, from the map of its reactants to its products. It may raise InputError."""
    return _Mapper(rule, geometry).transformation()


class _Mapper:
    def __init__(self, rule: Rule, geometry: Geometry) -> None:
        self.rule, self.geometry = rule, geometry
        self.before, self.after = molecules_of(rule.reactants), molecules_of(rule.products)
        self.sites_before, self.sites_after = sites_of(rule.reactants), sites_of(rule.products)
        self.result = Transformation(rule, self.reactant_tags())

    def at(self, side: Sequence[Pattern], place: Place) -> Location:
        pattern = side[place.pattern]
        offset = 0
        if place.molecule != WHOLE:
            molecule = pattern.molecules[place.molecule]
            offset = molecule.offset if place.site == WHOLE else molecule.sites[place.site].offset
        return self.rule.statement.at(pattern.offset + offset)

    def fault(self, message: str, product: Place) -> InputError:
        message = f"rule {self.rule.name} cannot be mapped: {message}"
        return InputError(message, self.at(self.rule.products, product))

    def reactant_tags(self) -> dict[str, Place]:
        tags: dict[str, Place] = {}
        for tag, place in tagged_parts(self.rule.reactants):
            if tags.setdefault(tag, place) != place:
                message = f"rule {self.rule.name} has the tag %{tag} twice among its reactants. Rename one."
                raise InputError(message, self.at(self.rule.reactants, place))
        return tags

    def transformation(self) -> Transformation:
        pairs = self.pair_molecules()
        for place, molecule in self.after.items():
            if place in pairs:
                self.keep(pairs[place], place)
            else:
                self.create(place, molecule)
        self.find_deletions(set(pairs.values()))
        self.compare_bonds()
        self.find_transports(pairs)
        return self.result

    def pair_molecules(self) -> dict[Place, Place]:
        """The reactant of each product molecule that has one."""
        pairs = _pair_in_order(
            {place: _signature(molecule) for place, molecule in self.before.items()},
            {place: _signature(molecule) for place, molecule in self.after.items()},
        )
        for place, molecule in self.after.items():
            if molecule.tag in self.result.tags and place not in pairs:
                message = f"the tag %{molecule.tag} stands for another thing already. Rename one of the two."
                raise self.fault(message, place)
        # A molecule that takes a state from another has a tag that its reactant lacks.
        paired = set(pairs.values())
        receivers = {
            place: _signature(molecule, site_tags=False)
            for place, molecule in self.after.items()
            if place not in pairs and any(site.tag in self.result.tags for site in molecule.sites)
        }
        left = {p: _signature(m, site_tags=False) for p, m in self.before.items() if p not in paired}
        return pairs | _pair_in_order(left, receivers)

    def keep(self, reactant: Place, product: Place) -> None:
        old, new = self.before[reactant], self.after[product]
        if old.name != new.name or sorted(s.name for s in old.sites) != sorted(s.name for s in new.sites):
            raise self.fault(
                f"a tag pairs {new.name} with a reactant of another name or with other components. "
                "List the same molecule and components on both sides.",
                product,
            )
        if bool(old.compartment) != bool(new.compartment):
            message = f"{new.name} has a compartment on one side only. Give it on both sides, or on neither."
            raise self.fault(message, product)
        if old.compartment != new.compartment:
            self.result.moves[reactant] = new.compartment
        self.result.origins[product] = reactant
        olds = {reactant._replace(site=s): site for s, site in enumerate(old.sites)}
        news = {product._replace(site=s): site for s, site in enumerate(new.sites)}
        pairs = _pair_in_order(*({p: (s.name, s.tag) for p, s in sites.items()} for sites in (olds, news)))
        pairs |= _pair_in_order(
            {place: site.name for place, site in olds.items() if place not in pairs.values()},
            {place: site.name for place, site in news.items() if place not in pairs},
        )
        for place, origin in pairs.items():
            self.result.origins[place] = origin
            self.compare_site(origin, place)

    def compare_site(self, reactant: Place, product: Place) -> None:
        old, new = self.sites_before[reactant], self.sites_after[product]
        if old.wildcard != new.wildcard and (new.wildcard or old.wildcard == "+"):
            raise self.fault(
                f"the bond wildcard of '{new.name}' differs between the sides. "
                "Write the same on both, or name the partner and the bond.",
                product,
            )
        if new.state not in ("", ANY_STATE):
            if new.state != old.state:
                self.result.states[reactant] = new.state
        elif (source := self.state_source(new)) not in (None, reactant):
            self.result.copies[reactant] = self.result.tags[new.tag]
        elif source is None and old.state not in ("", ANY_STATE):
            message = (
                f"'{new.name}' has a state in the reactant and none in the product. Give it on both sides."
            )
            raise self.fault(message, product)

    def state_source(self, site: Site) -> Place | None:
        source = self.result.tags.get(site.tag)
        return source if source in self.sites_before else None

    def create(self, product: Place, molecule: Molecule) -> None:
        origin = Place(len(self.rule.reactants), len(self.result.created))
        self.result.created.append(product)
        self.result.origins[product] = origin
        for s, site in enumerate(molecule.sites):
            self.result.origins[product._replace(site=s)] = origin._replace(site=s)
            if site.state in ("", ANY_STATE) and (source := self.state_source(site)):
                self.result.copies[origin._replace(site=s)] = source

    def find_deletions(self, kept: set[Place]) -> None:
        for p, pattern in enumerate(self.rule.reactants):
            lost = [Place(p, m) for m in range(len(pattern.molecules)) if Place(p, m) not in kept]
            whole = len(lost) == len(pattern.molecules) and not self.rule.delete_molecules
            self.result.deleted += [Place(p)] if whole else lost

    def compare_bonds(self) -> None:
        origins = self.result.origins
        surviving = set(origins.values())
        old = bonds_of(self.rule.reactants)
        new = [(origins[first], origins[second]) for first, second in bonds_of(self.rule.products)]
        before, after = set(map(frozenset, old)), set(map(frozenset, new))
        self.result.broken = [ends for ends in old if frozenset(ends) not in after and surviving >= set(ends)]
        self.result.formed = [ends for ends in new if frozenset(ends) not in before]

    def find_transports(self, pairs: dict[Place, Place]) -> None:
        """Find the complexes that move: their patterns come through whole, in another compartment."""
        for p, product in enumerate(self.rule.products):
            origins = [pairs.get(Place(p, m)) for m in range(len(product.molecules))]
            sources = {origin.pattern if origin else None for origin in origins}
            if len(sources) > 1 or (source := sources.pop()) is None:
                continue
            reactant = self.rule.reactants[source]
            start, end = reactant.compartment, product.compartment
            if len(reactant.molecules) == len(origins) and start and end and start != end:
                route = self.geometry.transport(start, end)
                if route is None:
                    raise self.fault(
                        f"a complex cannot move from {start} to {end}. It goes from a volume to a volume, or "
                        "between surfaces that share a volume. One molecule moves as in A()@X -> A()@Y.",
                        Place(p),
                    )
                self.result.transports[Place(source)] = route


def _signature(molecule: Molecule, site_tags: bool = True) -> Hashable:
    if molecule.tag:
        return molecule.tag
    names = [f"%{site.tag}" if site.tag and site_tags else site.name for site in molecule.sites]
    return molecule.name, *sorted(names)


def _pair_in_order(before: Mapping[Place, Hashable], after: Mapping[Place, Hashable]) -> dict[Place, Place]:
    """The n-th place of `after` with each signature gets the n-th such place of `before`."""
    waiting = defaultdict(list)
    for place, signature in reversed(list(before.items())):
        waiting[signature].append(place)
    return {place: waiting[signature].pop() for place, signature in after.items() if waiting[signature]}
