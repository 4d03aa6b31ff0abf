"""What is known of a firm before any file is read: its state's rules, and its role's limits."""

import tomllib
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from srec_gym.errors import InputError

HORIZON = {"periods": 5, "steps_per_period": 12, "discount_rate": 0.04}
STAND_IN_SIZE = {"seller": 10.0, "buyer": 1_000.0}  # SRECs a year
SRECS_A_KILOWATT = 1.25  # a year, roughly: enough to show a wrong unit, or a plant's class
_OUTPUT_NOISE = 0.05  # a year's s.d., as a share of the output
_LOAD_NOISE = 0.03  # likewise, of the requirement
_SLIPPAGE = 0.03  # the last of a year's need, bought within one month, costs this share more


class Role(StrEnum):
    SELLER = "seller"
    BUYER = "buyer"


class Source(StrEnum):
    USER = "user"
    PRICES = "prices"
    GENERATION = "generation"
    FORWARD = "forward"
    PRESET = "preset"


class Setting(NamedTuple):
    """A field's value, and what it rests on."""

    value: Any
    note: str
    source: Source = Source.PRESET


@dataclass(frozen=True)
class State:
    """One state's entry in `presets.toml`, which explains the fields."""

    code: str
    name: str
    first_month: int
    certificate_life: int
    first_year: int
    penalties: list[float]
    fees: list[float]
    covers: str
    checked: str
    sources: dict[str, str]
    yearly_rise: float | None = None
    solar_percent: list[float] | None = None
    true_up_months: int = 0
    eligibility: str | None = None
    closed_on: date | None = None
    largest_plant: float | None = None
    caveat: str | None = None

    def source(self, figure: str) -> str:
        return f"{self.name}: {self.sources[figure]} (checked {self.checked})."

    def penalties_from(self, start: date, periods: int) -> tuple[list[float], list[str]]:
        """Dollars for each compliance year from `start`, and a warning if some are not known."""
        places = self._places(start, periods, "penalty")
        last = len(self.penalties) - 1
        rise = 1 + (self.yearly_rise or 0)
        penalties = [
            round(self.penalties[min(place, last)] * rise ** max(place - last, 0), 2)
            for place in places
        ]
        if self.yearly_rise is not None or places[-1] <= last:
            return penalties, []
        return penalties, [self._repeated("penalties", last)]

    def requirements_from(
        self, start: date, periods: int, load: float
    ) -> tuple[list[float], list[str]]:
        """The SRECs due on `load` MWh in each year from `start`, and a warning as above.

        >>> states()["NJ"].requirements_from(date(2026, 6, 1), 2, 100_000)
        ([4350.0, 3740.0], [])
        """
        if self.solar_percent is None:
            raise InputError(
                f"{self.name}'s preset has no solar share of the load: in place of --load, give "
                "--set requirement=..."
            )
        places = self._places(start, periods, "requirement")
        last = len(self.solar_percent) - 1
        due = [round(load * self.solar_percent[min(place, last)] / 100, 2) for place in places]
        if places[-1] <= last:
            return due, []
        return due, [self._repeated("solar shares of the load", last)]

    def _places(self, start: date, periods: int, field: str) -> range:
        """Where each compliance year from `start` stands in the preset's lists."""
        ends_next_year = 1 < self.first_month <= start.month
        year = start.year + 1 if ends_next_year else start.year
        if year < self.first_year:
            raise InputError(
                f"{self.name}'s preset has no {field} for a year that starts on {start}: give "
                f"--set {field}=..."
            )
        return range(year - self.first_year, year - self.first_year + periods)

    def _repeated(self, figures: str, last: int) -> str:
        return (
            f"{self.name}'s {figures} are known up to {self.first_year + last}, and the last is "
            "repeated for later years"
        )


@cache
def states() -> dict[str, State]:
    text = files(__package__).joinpath("presets.toml").read_text("utf-8")
    return {code: State(code, **facts) for code, facts in tomllib.loads(text).items()}


def state_named(name: str) -> State:
    wanted = name.replace(".", "").replace("-", " ").strip().lower().removeprefix("washington ")
    for state in states().values():
        if wanted in (state.code.lower(), state.name.lower()):
            return state
    raise InputError(
        f"there is no preset for {name!r}, only for {', '.join(states())}. For another state, keep "
        "--role and give --year-start, --set penalty=... and --set certificate_life=..."
    )


def role_limits(role: Role, most_traded: float) -> dict[str, Setting]:
    """What a firm of this role cannot do. `most_traded` is a rate, in SRECs a year."""
    limits = {
        "extra_generation_limit": Setting(0, "The firm cannot generate at will."),
        "sell_ahead": Setting(False, "Only certificates in hand can be sold."),
    }
    wide = "Wide enough not to bind at the firm's size: raise it if you raise that size."
    if role == "seller":
        return limits | {
            "trading_limit": Setting([0, most_traded], wide),
            "requirement": Setting(0, "A seller owes nothing."),
        }
    selling = "A buyer does not sell: to let the plan trade on the price, raise the second number."
    return limits | {
        "trading_limit": Setting([most_traded, 0], f"{wide} {selling}"),
        "sell_lapsing": Setting(True, "A buyer sells only what would lapse."),
    }


def role_assumptions(role: Role, size: float, price: float, due: Any) -> dict[str, Setting]:
    """What is usual for a firm that makes or owes `size` SRECs a year, and has `due` to meet."""
    usual = dict.fromkeys(
        ("generation_impact", "trade_impact"), Setting(0, "Assumed: too small to move the price.")
    )
    if role == "seller":
        return usual | {"trading_cost": Setting(0, "Assumed: any amount sells at the quote.")}
    noise = np.multiply(_LOAD_NOISE, due).round(6).tolist()
    return usual | {
        "requirement_noise": Setting(noise, f"Assumed: {_LOAD_NOISE:.0%} of it."),
        "trading_cost": Setting(
            float(f"{_SLIPPAGE * price / (12 * size):.2g}"),
            f"Assumed: buying a year's need in one month lifts the last price by {_SLIPPAGE:.0%}.",
        ),
    }


def usual_noise(output: float) -> Setting:
    return Setting(
        float(f"{_OUTPUT_NOISE * output:.3g}"), f"Assumed: {_OUTPUT_NOISE:.0%} of output."
    )
