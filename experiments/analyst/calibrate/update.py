"""Going on from an earlier market, as if its flags were typed again beside the new ones."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from experiments.analyst.calibrate.comments import Comments, read_comments
from experiments.analyst.calibrate.migration import record_from_notes, with_dated_forwards
from experiments.analyst.calibrate.plant import OUTPUT_FIELDS, until_last_year
from experiments.analyst.calibrate.presets import Setting, Source, state_named
from experiments.analyst.calibrate.record import History, Record
from experiments.sheets import Choices, Frame, Series, read_series
from experiments.sheets.tables.finding import files_in
from srec_gym.errors import InputError
from srec_gym.market import Market, MarketLike, as_market
from srec_gym.parameters.market_file import FORMAT_VERSION
from srec_gym.parameters.toml import read_toml
from srec_gym.tasks import TASKS

_OVERLAP = timedelta(100)  # the most by which the newest part of a history repeats the rest


@dataclass(frozen=True)
class Earlier:
    """The market that `--market` names, and what its file says about it."""

    market: Market
    path: Path | None = None
    record: Record = field(default_factory=Record)
    comments: Comments = field(default_factory=Comments)

    @classmethod
    def load(cls, source: "MarketLike | Earlier", new_preset: bool = False) -> "Earlier":
        if isinstance(source, Earlier):
            return source
        market = as_market(source)
        if not isinstance(source, str | os.PathLike):
            return cls(market)
        path = Path(source)
        if str(source).removeprefix("srec_gym:") in TASKS or not path.is_file():
            return cls(market)
        stored = read_toml(path, FORMAT_VERSION).get("calibration")
        comments = read_comments(path)
        if stored is None:
            record = record_from_notes(comments.notes, market, keep_rules=not new_preset)
            return cls(market, path, record, comments)
        try:
            record = Record(**stored)
        except ValidationError as invalid:
            error = invalid.errors()[0]
            key = ".".join(map(str, ["calibration", *error["loc"]]))
            raise InputError(f"{path}: {key}: {error['msg']}; mend or delete that line") from None
        return cls(market, path, with_dated_forwards(record, market), comments)

    @property
    def name(self) -> str:
        """What messages call it."""
        return str(self.path or "the earlier calibration")

    @property
    def state_name(self) -> str | None:
        return state_named(self.record.state).name if self.record.state else None

    @cached_property
    def uncut(self) -> Market:
        """The market before the plant's last year cut its output short. An edit of that stays."""
        uncut = self.market
        for name in self.record.plant.keys() & set(OUTPUT_FIELDS):
            with suppress(InputError):  # an edit of the horizon may have outdated it
                whole = uncut.replace(**{name: self.record.plant[name]})
                written = until_last_year(whole, self.record.last_year)
                if getattr(written, name) == getattr(self.market, name):
                    uncut = whole
        return uncut

    @property
    def priced_on(self) -> date | None:
        """The day of the initial price, if that is known."""
        if self.source_of("initial_price") is Source.PRICES:
            return self.record.prices.last
        return self.record.spot.day if self.record.spot else None

    def source_of(self, name: str) -> Source | None:
        return self.record.source_of(name, self.uncut)

    def fields_from(self, *sources: Source | None) -> dict[str, Any]:
        return {name: value for name, value in self.uncut if self.source_of(name) in sources}

    def estimates_from(self, *sources: Source) -> dict[str, Setting]:
        return {
            name: Setting(value, self.comments.notes.get(name, ""), source)
            for source in sources
            for name, value in self.fields_from(source).items()
        }

    def choices_for(self, kind: str, typed: Choices) -> Choices:
        """The flags that were kept for this kind of file, unless others are typed."""
        given = {name: getattr(typed, name) for name in typed.given_for(kind)}
        return replace(self.record.history(kind).flags, state_names=typed.state_names, **given)

    def read(self, kind: str, paths: Sequence[Path | Frame], choices: Choices) -> Series:
        """Files that hold only the newest part of a history are joined to the earlier ones."""
        history = self.record.history(kind)
        given = {path.resolve() for path in files_in(paths) if isinstance(path, Path)}
        older = [path for path in self._paths(history) if path.is_file() and path not in given]
        older = [Path(relative_path(path, Path())) for path in older]  # as messages name them
        try:
            series = read_series(paths, kind, choices)
        except InputError as error:
            with suppress(InputError):  # one reading of a meter, say, means nothing alone
                if older:
                    return read_series([*older, *paths], kind, choices)
            if kept := as_flags(history.flags):
                raise InputError(
                    f"{error}\n{self.name} supplies {kept}: if that no longer fits, give another "
                    "value, or delete its line there"
                ) from None
            raise
        if older and self.is_continued_by(kind, series):
            series = read_series([*older, *paths], kind, choices)
        if history.first and series.has_years and series.dates[0].date() > history.first:
            series.warnings.append(
                f"it starts on {series.dates[0].date()}, but the market's history began on "
                f"{history.first}: give the earlier files too, if they should still count"
            )
        return series

    def is_continued_by(self, kind: str, series: Series) -> bool:
        """Does the series start about where the earlier history ends?"""
        history = self.record.history(kind)
        start = series.dates[0].date()
        if not (history.first and history.last):
            return False
        return start > max(history.first, history.last - _OVERLAP)

    def history_after(self, kind: str, series: Series | None, choices: Choices) -> History:
        """Its files have their full paths. A table in memory is not among them."""
        history = self.record.history(kind)
        paths = self._paths(history)
        if series:
            paths = [path for path in (series.path, *series.more_paths) if path.exists()]
        changes: dict[str, Any] = {"files": [str(path.resolve()) for path in paths]}
        if series:
            first = series.dates[0].date() if series.has_years else None
            last = series.dates[-1].date() if series.has_years else None
            if kind == "price" and self.is_continued_by(kind, series):
                first = history.first  # the estimates still rest on the earlier prices
            changes |= {"first": first, "last": last, "flags": replace(choices, state_names=())}
        return history.model_copy(update=changes)

    def _paths(self, history: History) -> list[Path]:
        folder = self.path.parent if self.path else Path()
        return [(folder / name).resolve() for name in history.files]


def as_flags(choices: Choices) -> str:
    flags = []
    for one in fields(Choices):
        value = getattr(choices, one.name)
        flag = f"--{one.name.replace('_', '-')}"
        if value is True:
            flags.append(flag)
        elif value:
            items = value if isinstance(value, list | tuple) else [value]
            flags += [f'{flag} "{item}"' if " " in item else f"{flag} {item}" for item in items]
    return " ".join(flags)


def relative_path(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(path.resolve())
