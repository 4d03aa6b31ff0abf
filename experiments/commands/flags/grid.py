"""How the text of `--vary` becomes a grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from experiments.commands.flags.options import split_assignment
from experiments.reports.sweeps import MAX_POINTS, Grid
from srec_gym.errors import InputError, is_finite_number
from srec_gym.parameters.toml import parse_value


def parse_grid(texts: Sequence[str]) -> Grid:
    """Each text is `field=a,b,c` or `field=low:high:count`."""
    grid: Grid = {}
    for text in texts:
        name, values = split_assignment(text, "--vary")
        if name in grid:
            raise InputError(f"--vary names {name} twice")
        grid[name] = _range(text, values) if ":" in values else _listed(text, values)
    if math.prod(map(len, grid.values())) > MAX_POINTS:
        raise InputError(f"a sweep may have at most {MAX_POINTS:,} points")
    return grid


def _listed(text: str, values: str) -> list[Any]:
    parsed = parse_value(f"[{values}]")
    if not isinstance(parsed, list):
        parsed = [parse_value(value) for value in _outside_brackets(values)]
    return [value if isinstance(value, int | float | list) else str(value) for value in parsed]


def _outside_brackets(values: str) -> list[str]:
    """The parts between the commas that belong to no list."""
    parts: list[str] = []
    for part in values.split(","):
        if parts and parts[-1].count("[") > parts[-1].count("]"):
            parts[-1] += f",{part}"
        else:
            parts.append(part)
    return parts


def _range(text: str, values: str) -> list[float]:
    parts = [parse_value(part) for part in values.split(":")]
    numeric = len(parts) == 3 and all(map(is_finite_number, parts))
    if not (numeric and isinstance(parts[2], int) and 2 <= parts[2] <= MAX_POINTS):
        raise InputError(
            f"--vary {text}: write a range as LOW:HIGH:COUNT, with 2 to {MAX_POINTS:,} points"
        )
    return [float(f"{value:.12g}") for value in np.linspace(*parts)]
