"""A fleet's file is a market's, with the plants added."""

from collections.abc import Mapping
from typing import Any

from srec_gym.market import Market
from srec_gym.parameters.market_file import format_market
from srec_gym.storage import StrPath, write_atomically

_COMMENTS = {name: field.description or "" for name, field in Market.model_fields.items()} | {
    "plants": "how many plants, or a table of them: generation_cost as for a market, weather_sd "
    "in SRECs a year,\nand weather_time_constant in years",
    "weather_correlation": "of any two plants' shocks",
}


def write_fleet(path: StrPath, fields: Mapping[str, Any]) -> None:
    write_atomically(path, format_market(fields, _COMMENTS, unused=set(), calibration={}))
