"""A flag that takes one value, given twice: the last counts, and the user is told."""

import warnings
from collections import Counter
from typing import Any

from typer.core import TyperCommand


def warn_of_repeat(what: str, count: int, last: object) -> None:
    message = f"{what} is given {count} times but takes one value, so only the last counts: {last}"
    warnings.warn(message, stacklevel=1)


class RepeatCheckingCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(given).items():
            has_one_meaning = getattr(flag, "is_flag", False) and not flag.secondary_opts
            if count > 1 and not (flag.multiple or has_one_meaning):
                warn_of_repeat(flag.opts[0], count, values[str(flag.name)])
        return super().parse_args(ctx, args)
