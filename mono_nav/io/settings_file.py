"""The YAML file that overrides settings; ``config/settings.yaml`` lists them all."""

from dataclasses import dataclass, field
from pathlib import Path

from mono_nav.edges.settings import EdgeSettings
from mono_nav.errors import about
from mono_nav.io.text.decoding import read_yaml
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.mapping.settings import MappingSettings
from mono_nav.settings import Settings
from mono_nav.slam.settings import SlamSettings


@dataclass(frozen=True)
class AllSettings(Settings):
    """A section of the file for each system."""

    mapping: MappingSettings = field(default_factory=MappingSettings)
    localizer: LocalizerSettings = field(default_factory=LocalizerSettings)
    slam: SlamSettings = field(default_factory=SlamSettings)
    edges: EdgeSettings = field(default_factory=EdgeSettings)


def read_settings(path: Path | None) -> AllSettings:
    """The defaults, overridden by the file if there is one."""
    values = read_yaml(path) if path else {}
    with about(path):
        return AllSettings.from_mapping(values)
