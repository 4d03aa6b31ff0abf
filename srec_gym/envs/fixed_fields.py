"""An env's fields can be read by name, and assigning one is refused.

Python would otherwise make a new attribute, which reads back as set and changes nothing.
"""

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from srec_gym.errors import InputError


def fix_fields(
    env_class: type, names: Iterable[str], read: Callable[[Any, str], Any], remedy: str
) -> None:
    """Give the class a property for each field. Unlike `__setattr__`, these cost a step nothing.

    Args:
        env_class: the class to change.
        names: its task's fields.
        read: gives a field's value, from the env and the name.
        remedy: how to get an env with another value, with `{name}` for the field.
    """
    for name in names:
        setattr(env_class, name, _fixed(name, read, remedy.format(name=name)))


def _fixed(name: str, read: Callable[[Any, str], Any], remedy: str) -> property:
    def refuse(env: Any, value: Any) -> NoReturn:
        raise InputError(
            f"an env's {name} cannot be changed, because its spaces and the meaning of its "
            f"actions follow from its market: {remedy}",
            field=name,
        )

    return property(lambda env: read(env, name), refuse)
