"""The public surface as plain values, so that one release's can be compared with another's."""

import inspect
import pkgutil
import re

from typer.main import get_command

from experiments.cli import app

REQUIRED = "required"
PACKAGES = ("srec_gym", "oracle", "agents", "experiments")


def arguments_of(function):
    """`[name, kind, default]` of each argument, in order."""
    return [
        [one.name, one.kind.name, REQUIRED if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def attributes_of(name):
    """Those of a class, and those that its instances declare or are assigned."""
    found = pkgutil.resolve_name(name)
    names = set(dir(found))
    for base in found.__mro__:
        names.update(inspect.get_annotations(base))
        if base.__module__.startswith(PACKAGES):
            names.update(re.findall(r"self\.(\w+)(?=.* = )", inspect.getsource(base)))
    return names


def flags_of(command):
    """Each spelling of each flag, and each argument by its position."""
    found = get_command(app)
    parameters = (found.commands[command] if command else found).params
    positional = [one for one in parameters if one.param_type_name == "argument"]
    return {
        spelling: {
            "default": REQUIRED if one.required else str(one.default),
            "switch": bool(getattr(one, "is_flag", False)),
            "repeats": one.multiple,
        }
        for one in parameters
        for spelling in (
            [f"argument {positional.index(one) + 1}"]
            if one in positional
            else [*one.opts, *one.secondary_opts]
        )
    }
