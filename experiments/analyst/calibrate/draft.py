"""A market's fields while they are gathered from their several sources."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from experiments.analyst.calibrate.fits.estimates import Estimate
from experiments.analyst.calibrate.fits.volatility import Stretch, Volatility
from experiments.analyst.calibrate.forwards import Forwards, Spot
from experiments.analyst.calibrate.plant import until_last_year
from experiments.analyst.calibrate.presets import Setting, Source
from experiments.analyst.generation import Month
from experiments.sheets import Series
from srec_gym.market import Market
from srec_gym.model.schedule import Schedule, schedule_of


class Kept(NamedTuple):
    """What an earlier calibration found in histories that are not read again."""

    estimates: Mapping[str, Setting] = {}
    quoted_on: date | None = None  # the day of the latest price in the files
    spot: Spot | None = None  # the initial price and its day, if no file gave them
    price_is_new: bool = False  # it was typed again, so even the same price has a new day
    of_prices: bool = False  # if so, newer prices give only the latest one
    calendar: bool = False  # the state is not new, so a start that was moved stays


@dataclass
class Draft:
    """A market's fields, layer by layer."""

    given: dict[str, Any]
    fixed: dict[str, Any]
    today: date
    forwards: Forwards
    last_year: int | None
    spot: Spot | None = None  # the initial price, if its day is known
    found: dict[str, Setting] = field(default_factory=dict)
    preset: dict[str, Setting] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)
    volatility: Volatility | None = None
    years: list[Stretch] = field(default_factory=list)  # of prices
    expected_prices: dict[int, float] = field(default_factory=dict)  # if the drift was fitted
    months: list[Month] = field(default_factory=list)  # of generation, as read
    fitted_months: list[Month] = field(default_factory=list)  # those behind the baseline
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def fields(self) -> dict[str, Any]:
        settings = self.preset | self.found
        return self.given | {name: one.value for name, one in settings.items()} | self.fixed

    def market(self) -> Market:
        """The market that the fields make, with no output after the plant's last year."""
        return until_last_year(Market(**self.fields()), self.last_year)

    def schedule(self) -> Schedule:
        """So far. The price and the costs wait for the cap and the limits that they depend on."""
        pending = {"initial_price": 0, "trading_cost": 1, "generation_cost": 1}
        return schedule_of(Market(**self.fields() | pending))

    def is_unset(self, name: str) -> bool:
        """Has nobody said anything about this field?"""
        said = name in self.fixed or name in self.found or name in self.preset
        default = Market.model_fields[name].default
        return not said and self.given.get(name, default) == default

    def source_of(self, name: str) -> Source | None:
        if name in self.fixed:
            return Source.USER
        setting = (self.preset | self.found).get(name)
        return setting.source if setting else None

    def assume(self, settings: Mapping[str, Setting]) -> None:
        self.preset |= {name: one for name, one in settings.items() if self.is_unset(name)}

    def estimate(
        self, name: str, estimate: Estimate, series: Series, source: Source, label: str = ""
    ) -> None:
        error = f"; standard error {estimate.stderr:.3g}" if estimate.stderr else ""
        self.estimates[label or name] = estimate
        note = f"From {file_names(series)}{label.removeprefix(name)}{error}."
        self.found[name] = Setting(rounded(estimate.value), note, source)


def file_names(series: Series) -> str:
    names = [path.name for path in (series.path, *series.more_paths)]
    return ", ".join(names if len(names) < 5 else [names[0], "…", names[-1]])


def rounded(value: float) -> float:
    return float(f"{value:.8g}")
