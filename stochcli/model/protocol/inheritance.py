"""Which species a division splits."""

import re
from collections import Counter
from collections.abc import Iterable

from stochcli.errors import suggestion
from stochcli.model.network import Network, species_index
from stochcli.model.protocol.description import Division, Place

_MOLECULE = re.compile(r"(?:^|[.:])(\w+)(?=[(.@]|$)")


def kept_species(network: Network, division: Division) -> set[int]:
    """Refuses a list under which a kept molecule is lost once it changes its state."""
    listed, partitioned = (
        _species(network, each, division.place) for each in (division.keep, division.partition)
    )
    for index in sorted(listed & partitioned)[:1]:
        raise division.place.error(
            f"{network.species[index].name} is under both 'keep' and 'partition'. Take it out of one."
        )
    fixed = {index for index, species in enumerate(network.species) if species.fixed}
    changing, settled = listed - fixed, listed | fixed | partitioned
    for index, reaction in enumerate(network.reactions):
        if changing.isdisjoint(reaction.reactants):
            continue
        before, after = Counter(reaction.reactants), Counter(reaction.products)
        for source in changing.intersection(before - after):
            _check_heirs(network, index, source, list(after - before), settled, division.place)
    return listed | fixed


def _check_heirs(
    network: Network, reaction: int, source: int, products: list[int], settled: set[int], place: Place
) -> None:
    """A species turns into the products that hold its molecules or, if the names tell of none, into any."""

    def molecules(index: int) -> list[str]:
        return _MOLECULE.findall(network.species[index].name)

    own = molecules(source)
    heirs = [index for index in products if not set(own).isdisjoint(molecules(index))]
    if not products or not settled.isdisjoint(heirs or products):
        return
    heir = network.species[(heirs or products)[0]].name
    every_state = next((f"{name}()" for name in own if heirs and name in molecules(heirs[0])), heir)
    raise place.error(
        f"{network.species[source].name} is kept, but {network.describe_reaction(reaction)} turns it into "
        f"{heir}, which is split. If each daughter has a copy of that too, add \"{every_state}\" to 'keep'. "
        f'If the daughters share it, write partition = ["{heir}"].'
    )


def _species(network: Network, names: Iterable[str], place: Place) -> set[int]:
    indices = {species.name: index for index, species in enumerate(network.species)}
    groups = {group.name: group.species for group in network.groups}
    found: set[int] = set()
    for name in names:
        if (index := species_index(indices, name)) is not None:
            found.add(index)
        elif name in groups:
            found.update(groups[name])
        else:
            remedy = suggestion(name, [*indices, *groups]) or " `stochsim network` lists the species."
            raise place.error(f"'{name}' is no observable, and matches no species.{remedy}")
    return found
