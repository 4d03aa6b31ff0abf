"""Fill in the reference from the code.

`<!-- names of MODULE: A, B -->` in a page stands for those names' entries, and
`<!-- names of MODULE -->` for all else that the module offers in `__all__`. `<!-- commands -->`
stands for each command's help.
"""

import inspect
import re
from functools import cached_property
from importlib import import_module
from typing import Any

from pydantic import BaseModel
from sphinx.application import Sphinx
from typer.main import get_command

from experiments.cli import app as srec
from srec_gym.tasks import BaseTask

PACKAGES = "srec_gym", "oracle", "agents", "experiments"
# A task inherits these from BaseTask too, but they are for its users and not only for its author.
_FOR_USERS_OF_A_TASK = {"replace", "to_dict"}
# Public so that other files of the packages can reach them, but of no use outside.
_INTERNAL = {"arrays", "runner_for", "warn_if_short_of", "weather", "positions", "values_of"}
_NAMES = re.compile(r"<!-- names of ([\w.]+)(?:: (.*?))? -->")
_MEMBER_TYPES = property, cached_property, classmethod


def documented_members(cls: type) -> list[str]:
    """The methods and properties that have docstrings of ours, without the hooks of a task."""
    hidden = set(_INTERNAL)
    if issubclass(cls, BaseTask) and cls is not BaseTask:
        hidden |= set(vars(BaseTask)) - _FOR_USERS_OF_A_TASK
    return [
        name
        for base in cls.__mro__
        if base.__module__.partition(".")[0] in PACKAGES
        for name, member in vars(base).items()
        if inspect.isfunction(member) or isinstance(member, _MEMBER_TYPES)
        if getattr(cls, name).__doc__ and name not in hidden
        if name == "__call__" or not name.startswith("_")
    ]


def entry(module: str, name: str) -> str:
    value = getattr(import_module(module), name)
    if inspect.isfunction(value):
        return f".. autofunction:: {module}.{name}"
    if not inspect.isclass(value) or value.__module__.partition(".")[0] not in PACKAGES:
        return ""  # a module, a constant or a type alias, which its page describes in words
    lines = [f".. autoclass:: {module}.{name}"]
    if members := ", ".join(dict.fromkeys(documented_members(value))):
        lines.append(f"   :members: {members}")
    return "\n".join(lines)


def names(marker: re.Match[str]) -> str:
    module, chosen = marker.groups()
    if chosen:
        listed = chosen.split(", ")
    else:
        elsewhere = ", ".join(other for _, other in _NAMES.findall(marker.string)).split(", ")
        listed = [name for name in import_module(module).__all__ if name not in elsewhere]
    entries = "\n\n".join(entry(module, name) for name in listed)
    return f"```{{eval-rst}}\n{entries}\n```"


def escaped(text: str) -> str:
    return re.sub(r"([\\*_<|\[])", r"\\\1", " ".join(text.split()))


def commands() -> str:
    lines = []
    for name, command in get_command(srec).commands.items():
        context = command.make_context(name, [], resilient_parsing=True)
        usage = " ".join(command.collect_usage_pieces(context))
        lines += [f"## srec {name}", "", escaped(command.help), ""]
        lines += ["```text", f"srec {name} {usage}", "```", ""]
        lines += ["| Argument | Meaning |", "| --- | --- |"]
        for parameter in command.params:
            if record := parameter.get_help_record(context):
                flag = record[0].replace("|", r"\|")
                lines.append(f"| `{flag}` | {escaped(record[1])} |")
        lines.append("")
    return "\n".join(lines)


def fill_in(app: Sphinx, name: str, source: list[str]) -> None:
    text = _NAMES.sub(names, source[0])
    source[0] = re.sub("<!-- commands -->", lambda _: commands(), text)


def complete(app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Turn an env's Markdown headings into rubrics, and list a record's fields with their units."""
    text = re.sub("^## (.*)", r".. rubric:: \1\n", "\n".join(lines), flags=re.MULTILINE)
    if inspect.isclass(value) and issubclass(value, BaseModel):
        fields = "".join(
            f"   * **{field}** -- {about.description} (default: ``{about.default!r}``)\n"
            for field, about in value.model_fields.items()
        )
        text = text.replace("\n>>> ", f"\n:Fields:\n{fields}\n>>> ", 1)
    lines[:] = text.replace("** -- ", "** – ").splitlines()


def signature(app: Sphinx, kind: str, name: str, value: Any, *_: Any) -> tuple[str, None] | None:
    """A market has too many fields to show twice, and nobody makes a result by hand."""
    if not inspect.isclass(value) or issubclass(value, tuple):
        return None
    if issubclass(value, BaseModel):
        return "(**fields)", None
    is_result = "Attributes:" in value.__doc__ and "Args:" not in value.__doc__
    return ("", None) if is_result else None


def setup(app: Sphinx) -> None:
    app.connect("source-read", fill_in)
    app.connect("autodoc-process-docstring", complete)
    app.connect("autodoc-process-signature", signature)
