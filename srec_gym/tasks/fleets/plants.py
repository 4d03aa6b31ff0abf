"""The plants of a fleet: a user's own table of them, or the standard ones."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from srec_gym.errors import InputError, is_finite_number, require_count
from srec_gym.market import Market

MAX_PLANTS = 1_024
_LARGEST = 1e12  # of any number in a table
_LEAST_COST = 1e-9

# The standard plants. Each range is covered evenly in the logarithm.
_SIZES = 1.0, 10.0  # relative to each other, and likewise for 1/ζ
_TIME_CONSTANTS = 0.02, 0.5  # years
_TOTAL_WEATHER_SD = 100.0  # SRECs a year
_DIGITS = 6  # so that every platform's rounding gives the same plants
# Roberts' low-discrepancy sequence in three dimensions steps by the inverse powers of the root of
# x⁴ = x + 1. No release of numpy can change it, as one could change a random stream.
_STRIDES = 1.2207440846057596 ** -np.arange(1.0, 4.0)


class Plant(NamedTuple):
    """One plant of a `Fleet`.

    Attributes:
        generation_cost: ζ. Generating x SRECs a year extra costs ζ·x²/2 dollars a year.
        weather_sd: the standard deviation that its surprise in output settles at, in SRECs a year.
        weather_time_constant: the years in which a surprise fades by a factor of e.

    >>> Plant(generation_cost=1.2, weather_sd=50, weather_time_constant=0.1).weather_sd
    50
    """

    generation_cost: float
    weather_sd: float
    weather_time_constant: float


def checked_plants(plants: Any) -> int | tuple[Plant, ...]:
    """A number of plants as it is, or a table as its rows.

    A table is a list of rows, each a `Plant` or a dict, or a dict of columns, or a DataFrame.
    """
    if hasattr(plants, "columns"):
        plants = plants.to_dict("records")
    if isinstance(plants, Mapping):
        plants = _rows_of(plants)
    if is_finite_number(plants):
        return require_count("plants", plants, most=MAX_PLANTS)
    if isinstance(plants, str) or not isinstance(plants, Sequence):
        raise InputError(
            f"plants must be a number from 1 to {MAX_PLANTS:,}, or a table with the columns "
            f"{', '.join(Plant._fields)}, not {plants!r:.60}"
        )
    require_count("the number of plants", len(plants), most=MAX_PLANTS)
    return tuple(_checked_plant(number, row) for number, row in enumerate(plants, start=1))


def combined_cost(plants: Sequence[Plant]) -> float:
    """The ζ of all the plants together, when they share the work at least cost: 1/ζ = Σ 1/ζᵢ."""
    return 1 / sum(1 / plant.generation_cost for plant in plants)


def with_cost_of(plants: Sequence[Plant], market: Market, given: bool) -> Market:
    """The market with the plants' combined cost. One that asks for another is refused.

    The default cost asks for nothing, unless it was `given` as a keyword.
    """
    combined = combined_cost(plants)
    asked = given or market.generation_cost != Market.model_fields["generation_cost"].default
    if asked and not math.isclose(market.generation_cost, combined, rel_tol=1e-5):
        raise InputError(
            f"generation_cost is {market.generation_cost:g}, but the plants in the table have "
            f"{combined:g} together: leave it out, and change theirs",
            field="generation_cost",
        )
    return market.replace(generation_cost=combined)


def standard_plants(count: int, generation_cost: float, correlation: float) -> tuple[Plant, ...]:
    """So many unlike plants, with this combined ζ, and an s.d. of 100 in their total weather."""
    shares = (0.5 + np.outer(_STRIDES, np.arange(count))) % 1
    sizes = _log_spaced(_SIZES, shares[0])
    inverse_costs = _log_spaced(_SIZES, shares[1])
    years = _log_spaced(_TIME_CONSTANTS, shares[2])

    # Weathers that fade at different speeds end up less correlated than their shocks are.
    lasting_correlation = correlation * 2 * np.sqrt(np.outer(years, years))
    lasting_correlation /= np.add.outer(years, years)
    np.fill_diagonal(lasting_correlation, 1.0)
    weather_sds = sizes * _TOTAL_WEATHER_SD / np.sqrt(sizes @ lasting_correlation @ sizes)
    costs = generation_cost * inverse_costs.sum() / inverse_costs
    rows = zip(costs, weather_sds, years, strict=True)
    return tuple(Plant._make(float(f"{number:.{_DIGITS}g}") for number in row) for row in rows)


def _log_spaced(bounds: tuple[float, float], shares: np.ndarray) -> np.ndarray:
    low, high = bounds
    return low * (high / low) ** shares


def _rows_of(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    try:
        rows = zip(*columns.values(), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]
    except (TypeError, ValueError):
        raise InputError("each column of plants must be a list with an entry a plant") from None


def _checked_plant(number: int, row: Any) -> Plant:
    if isinstance(row, Plant):
        row = row._asdict()
    if not isinstance(row, Mapping):
        raise InputError(f"plant {number} must name its {', '.join(Plant._fields)}: {row!r:.60}")
    for name in row:
        if name not in Plant._fields:
            raise InputError(
                f"plant {number} has the unknown column {name!r}: a plant has "
                f"{', '.join(Plant._fields)}, and the market has the total baseline"
            )
    for name in Plant._fields:
        if name not in row:
            raise InputError(f"plant {number} has no {name}")
        least = _LEAST_COST if name == "generation_cost" else 0
        if not (is_finite_number(row[name]) and least <= row[name] <= _LARGEST):
            raise InputError(
                f"plant {number}'s {name} must be a number from {least:g} to {_LARGEST:g}, "
                f"not {row[name]!r:.60}"
            )
    return Plant._make(float(row[name]) for name in Plant._fields)
