"""Where a run's model comes from: BNGL blocks of one file or several, or a NET file."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from stochcli.errors import InputError, Location
from stochcli.formats.bngl.reader import build_model
from stochcli.formats.bngl.sections import MODEL_BLOCKS, Sections, split_sections
from stochcli.formats.net.reader import read_net
from stochcli.model.network import Network
from stochcli.rules.expansion.generation import expand
from stochcli.rules.expansion.limits import DEFAULT_MAX_REACTIONS, Limits
from stochcli.rules.model import Model


@dataclass
class Library:
    """Reads and expands each model once, for the rehearsal and the run alike."""

    ignore_total_rate: bool = False
    max_reactions: int = DEFAULT_MAX_REACTIONS
    as_bionetgen: bool = False
    _sections: dict[tuple[str, Path], Sections] = field(default_factory=dict)
    _nets: dict[tuple[str, Path], Network] = field(default_factory=dict)
    _models: list[tuple[Sections, Model]] = field(default_factory=list)
    _networks: list[tuple[Model, Limits | None, Network]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.ignore_total_rate |= self.as_bionetgen

    def sections(self, text: str, path: Path) -> Sections:
        if (text, path) not in self._sections:
            self._sections[text, path] = split_sections(text, str(path))
        return self._sections[text, path]

    def net(self, text: str, path: Path) -> Network:
        if (text, path) not in self._nets:
            self._nets[text, path] = read_net(text, path)
        return self._nets[text, path]

    def model(self, sections: Sections) -> Model:
        for known, model in self._models:
            if known == sections:
                return model
        source = next(lines[0].file for lines in reversed(sections.blocks.values()) if lines)
        self._models.append((sections, build_model(sections, source)))
        return self._models[-1][1]

    def network(self, model: Model, limits: Limits | None) -> Network:
        """Without limits, no rule is applied: the network holds the seeds alone."""
        for known, known_limits, network in self._networks:
            if known == model and known_limits == limits:
                return network
        if limits is None:
            network = expand(replace(model, rules=()))
        elif not model.seeds and all(rule.reactants for rule in model.rules):
            raise InputError("the model has no species. Add a seed species block.", Location(model.source))
        else:
            bounded = limits._replace(max_reactions=self.max_reactions)
            network = expand(model, bounded, ignore_total_rate=self.ignore_total_rate)
        self._networks.append((model, limits, network))
        return network


def joined(first: Sections, second: Sections, blocks: Iterable[str] = MODEL_BLOCKS) -> Sections:
    """The first with those blocks of the second. Of the actions, it keeps what defines the model."""
    return Sections(
        {**first.blocks, **{name: first.blocks[name] + second.blocks[name] for name in blocks}},
        [action for action in first.actions + second.actions if action.name == "setOption"],
        first.protocol + second.protocol,
    )


def no_sections() -> Sections:
    return Sections({name: [] for name in MODEL_BLOCKS}, [], [])
