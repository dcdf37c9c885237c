import dataclasses
from pathlib import Path

import pytest

from mono_nav.errors import InputError
from mono_nav.io.settings_file import AllSettings
from mono_nav.io.text.decoding import read_yaml


def test_the_example_file_lists_every_default():
    assert read_yaml(Path(__file__).parents[1] / "config/settings.yaml") == dataclasses.asdict(
        AllSettings()
    )


def test_a_mapping_overrides_only_what_it_names():
    settings = AllSettings.from_mapping({"Mapping": {"max_megapixels": 2}})
    assert settings.mapping == dataclasses.replace(AllSettings().mapping, max_megapixels=2.0)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"corner": 900}, "did you mean 'corners'"),
        ({"corners": 5}, "between 200 and"),
        ({"corners": True}, "a whole number"),
        ({"max_megapixels": float("nan")}, "must be a number"),
        ([1], "name: value"),
    ],
)
def test_a_bad_setting_is_named(values, message):
    with pytest.raises(InputError, match=message):
        AllSettings.from_mapping({"mapping": values})
