"""Every `>>>` example in the source runs, and every public name has one."""

import doctest
import inspect
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = "srec_gym", "oracle", "agents", "experiments"
PARTS = "rules", "wrappers", "sb3", "many", "jax_env", "tasks", "dynamics"
OFFERED = (*PACKAGES, *(f"srec_gym.{part}" for part in PARTS))


def modules_with_examples():
    for package in PACKAGES:
        for path in sorted((ROOT / package).rglob("*.py")):
            if ">>> " in path.read_text("utf-8"):
                name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
                yield import_module(name.removesuffix(".__init__"))


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = {module.__name__: doctest.testmod(module) for module in modules_with_examples()}
    assert [name for name, result in results.items() if result.failed or not result.attempted] == []


@pytest.mark.parametrize("name", OFFERED)
def test_every_public_function_and_class_has_an_example(name):
    module = import_module(name)
    offered = {one: getattr(module, one) for one in module.__all__}
    lacking = [
        one
        for one, value in offered.items()
        if (inspect.isfunction(value) or inspect.isclass(value))
        and ">>> " not in (value.__doc__ or "")
    ]
    assert lacking == []
