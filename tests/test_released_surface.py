"""Every name, argument, flag and id of a release keeps working. More may be added."""

import json
import pkgutil
from pathlib import Path

import gymnasium as gym
import pytest
from surface import REQUIRED, arguments_of, attributes_of, flags_of

RELEASES = {
    path.stem.removeprefix("surface_"): json.loads(path.read_bytes())
    for path in sorted((Path(__file__).parent / "data").glob("surface_*.json"))
}


def each(part):
    """Run a test on each entry of this part of each release."""
    cases = [
        pytest.param(name, released, id=f"{version}-{name}")
        for version, surface in RELEASES.items()
        for name, released in surface[part].items()
    ]
    return pytest.mark.parametrize(("name", "released"), cases)


@pytest.mark.parametrize("version", RELEASES)
def test_names(version):
    for name in RELEASES[version]["names"]:
        assert pkgutil.resolve_name(name) is not None


@each("attributes")
def test_attributes(name, released):
    assert set(released) <= attributes_of(name)


@each("arguments")
def test_arguments(name, released):
    today = arguments_of(pkgutil.resolve_name(name))
    unmatched = {argument: (kind, default) for argument, kind, default in today}
    for place, (argument, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            assert kind in [one[1] for one in today]
            continue
        kind_today, default_today = unmatched.pop(argument)
        assert kind_today in (kind, "POSITIONAL_OR_KEYWORD"), argument
        assert kind == "KEYWORD_ONLY" or today[place][0] == argument
        assert default in (REQUIRED, default_today), argument
    for argument, (kind, default) in unmatched.items():
        assert default != REQUIRED or kind.startswith("VAR_"), argument


@each("flags")
def test_flags(name, released):
    today = flags_of(name)
    for flag, was in released.items():
        assert today[flag]["switch"] == was["switch"], flag
        assert today[flag]["repeats"] >= was["repeats"], flag
        assert was["default"] in (REQUIRED, today[flag]["default"]), flag
    assert [f for f in today.keys() - released if today[f]["default"] == REQUIRED] == []


@each("ids")
def test_ids(name, released):
    market = gym.make(f"srec_gym:{name}").unwrapped.market
    assert market == type(market)(**released)
