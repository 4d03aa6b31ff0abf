"""The answers to several cases, in one table."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from experiments.analyst.appraise.result import AppraisalResult
from experiments.analyst.phrases import cash, count, estimate, percent
from experiments.analyst.result import Heading, Result
from experiments.reports.findings import Findings
from experiments.reports.results import jsonable, results
from experiments.reports.tables import Table
from srec_gym.market import Market

if TYPE_CHECKING:
    import pandas as pd

    from experiments.analyst.documents.page import Page
    from experiments.analyst.documents.workbook import Sheet

Row = dict[str, Any]

_MEANS = "expected_profit", "year_cost", "miss_probability", "gain"  # these average over cases
_SHOWN: dict[str, tuple[str, Callable[[float], str]]] = {
    "probability": ("Probability", percent),
    "order": ("Buy (+) or sell (−)", count),
    "second_order": ("Second order", count),
    "miss_probability": ("Chance of falling short", percent),
    "year_cost": ("Cost this year", estimate),
    "expected_profit": ("Profit (+) or cost (−) in all", estimate),
    "gain": ("Expected gain", estimate),
    "worst_gain": ("Gain in the worst 5%", estimate),
    "break_even": ("Break-even", cash),
    "irr": ("Rate of return", "{:.1%}".format),
}
_FORESIGHT = (
    "Each case's plan knows its own future: it acts from today as if its case were certain. A firm "
    "that must wait to learn which case comes true cannot plan as well."
)


class Case(NamedTuple):
    name: str
    probability: float | None
    given: dict[str, Any]  # its cells that are not empty, by column


class Answer(NamedTuple):
    """What is kept of one case's result. Its solution and its futures are not."""

    contents: Row
    figures: Row  # its row of the table
    gain_per_dollar: float | None  # of a deal's price
    question: str
    market: Market
    heading: Heading

    @classmethod
    def of(cls, result: Result) -> Self:
        slope = result._gain_per_dollar if isinstance(result, AppraisalResult) else None
        return cls(
            result.to_dict(),
            result._figures(),
            slope,
            result._question(),
            result.market,
            result._heading,
        )


class CasesResult(Result):
    """The answers of `advise` or `appraise` to several cases.

    Attributes:
        weighted: The figures that can be averaged, weighted by the cases' probabilities. None if
            there are no probabilities, or if a case that counts has failed.
        answers: By each case's name, all that `--json` prints for that case alone.
        failures: The `case` and the `error` of each one that has no answer.
        caveat: What the weighted result leaves out.
        market: That of the first case with an answer.
    """

    _SUBJECT = "Cases"
    _MAIN_TABLE = "cases"

    weighted: dict[str, float] | None
    answers: dict[str, dict[str, Any]]
    failures: list[dict[str, str]]
    caveat: str

    def __init__(self, cases: Sequence[Case], outcomes: Mapping[str, Answer | str]) -> None:
        ordered = {case.name: outcomes[case.name] for case in cases}
        answers = {name: one for name, one in ordered.items() if isinstance(one, Answer)}
        failures = [
            {"case": name, "error": ordered[name]} for name in ordered if name not in answers
        ]
        rows = _rows(cases, ordered)
        weighted = _weighted(cases, answers)
        warnings = _warnings(answers)
        if weighted is None and cases[0].probability is not None:
            warnings.append("there is no weighted result, since a case that counts has failed")
        contents = results(
            "cases",
            cases=rows,
            weighted=weighted,
            caveat=_FORESIGHT,
            answers={name: answer.contents for name, answer in answers.items()},
            failures=failures,
            warnings=warnings,
        )
        name, first = next(iter(answers.items()))
        self._example = f"Case “{name}” is as follows, and the market shown is its own. "
        self._example += first.question
        self._columns = {column for case in cases for column in case.given}
        self._table = _table(rows, weighted, {case.name: _changes(case) for case in cases})
        self._verdict = _verdict(weighted)
        parts: list[Table | str] = [self._table, *filter(None, [self._verdict])]
        super().__init__(contents, parts, first.market, _shared_heading(answers))

    @cached_property
    def cases(self) -> "pd.DataFrame":
        """By name: what each case was given, its answer, its warnings and any failure."""
        import pandas as pd

        return pd.DataFrame(self._contents["cases"]).set_index("case")

    def findings(self) -> Findings:
        found = super().findings()
        return Findings(found.contents, found.parts, found.warnings, self.failures)

    def doubts(self) -> list[str]:
        failed = (f"case {one['case']} failed: {one['error']}" for one in self.failures)
        return [*failed, *self.warnings]

    def _main_rows(self) -> list[Row]:
        if self.weighted is None:
            return self._contents["cases"]
        last = {"case": "Weighted", "probability": 1.0, **self.weighted}
        return [*self._contents["cases"], last | {"warnings": _FORESIGHT}]

    def _page(self) -> "Page":
        from experiments.analyst.documents.page import Page
        from experiments.reports.page import Section

        return Page(self._verdict, self._example, [Section("The cases", [self._table])])

    def _sheets(self) -> "list[Sheet]":
        from experiments.analyst.documents import workbook
        from experiments.analyst.documents.workbook import Sheet

        # What was given keeps its column's name, so that it can be told from the answer.
        given = {column: column for column in self._columns}
        about = [self._verdict, _FORESIGHT, self._example]
        return [
            Sheet("Cases", [workbook.table(self._main_rows(), given)]),
            Sheet("Notes", [], self._opening(about)),
            workbook.market_sheet(self.market),
        ]


def _rows(cases: Sequence[Case], outcomes: Mapping[str, Answer | str]) -> list[Row]:
    """All have the same keys. A figure that no case has is left out."""
    columns = dict.fromkeys(column for case in cases for column in case.given)
    answers = [one.figures for one in outcomes.values() if isinstance(one, Answer)]
    keys = [key for key in answers[0] if any(figures[key] is not None for figures in answers)]
    rows = []
    for case in cases:
        row: Row = {"case": case.name}
        if case.probability is not None:
            row["probability"] = case.probability
        row |= {column: _as_given(case.given.get(column)) for column in columns}
        outcome = outcomes[case.name]
        if isinstance(outcome, Answer):
            row |= {key: outcome.figures[key] for key in keys}
            row |= {"warnings": "; ".join(outcome.contents["warnings"]), "failure": None}
        else:
            row |= dict.fromkeys(keys)
            row |= {"warnings": "", "failure": outcome}
        rows.append(row)
    return rows


def _as_given(cell: Any) -> Any:
    """A cell of the cases, as one JSON value."""
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if isinstance(cell, os.PathLike):
        return os.fspath(cell)
    if isinstance(cell, Market | Result) or hasattr(cell, "iloc"):
        return f"a {type(cell).__name__}"
    value = jsonable(cell)
    return str(value) if isinstance(value, list | dict) else value


def _weighted(cases: Sequence[Case], answers: Mapping[str, Answer]) -> Row | None:
    counted = [case for case in cases if case.probability]
    if not counted or any(case.name not in answers for case in counted):
        return None
    weights = np.array([case.probability for case in counted])
    figures = [answers[case.name].figures for case in counted]
    weighted = {key: weights @ [one[key] for one in figures] for key in _MEANS if key in figures[0]}
    deals = {answers[case.name].contents.get("deal") for case in counted}
    if len(deals) == 1 and None not in deals:
        # Each case's expected gain is linear in the deal's price, and so is their mean.
        slopes = np.array([answers[case.name].gain_per_dollar for case in counted])
        prices = [one["break_even_on_average"] for one in figures]
        weighted["break_even_on_average"] = np.average(prices, weights=weights * slopes)
    return weighted


def _warnings(answers: Mapping[str, Answer]) -> list[str]:
    """Each once, with the cases that it is about unless it is about all."""
    about = defaultdict(list)
    for name, answer in answers.items():
        for text in answer.contents["warnings"]:
            about[text].append(name)
    warnings = []
    for text, names in about.items():
        which = f"case {names[0]}" if len(names) == 1 else f"cases {', '.join(names)}"
        warnings.append(text if len(names) == len(answers) > 1 else f"{which}: {text}")
    return warnings


def _shared_heading(answers: Mapping[str, Answer]) -> Heading:
    """With only what is the same in every case."""
    details = zip(*(answer.heading for answer in answers.values()), strict=True)
    return Heading(*(values[0] if len(set(values)) == 1 else None for values in details))


def _changes(case: Case) -> str:
    said = []
    for column, cell in case.given.items():
        value = _as_given(cell)
        if isinstance(value, int | float) and not isinstance(value, bool):
            value = f"{value:,.10g}"
        if column != "note":
            said.append(f"{column.replace('_', ' ')} {value}")
    return "; ".join(said)


def _table(rows: Sequence[Row], weighted: Row | None, changes: Mapping[str, str]) -> Table:
    keys = [key for key in _SHOWN if key in rows[0]]

    def cells(row: Row) -> list[str]:
        return ["" if row.get(key) is None else _SHOWN[key][1](row[key]) for key in keys]

    lines = []
    for row in rows:
        name = f"{row['case']} (failed)" if row["failure"] else row["case"]
        lines.append([name, changes[row["case"]], *cells(row)])
    if weighted:
        lines.append(["Weighted", "", *cells(weighted)])
    return Table(
        ["Case", "Changes", *(_SHOWN[key][0] for key in keys)], lines, _FORESIGHT, labels=2
    )


def _verdict(weighted: Row | None) -> str:
    if weighted is None:
        return ""
    opening = "Weighted by the cases' probabilities"
    if "gain" not in weighted:
        profit = weighted["expected_profit"]
        noun = "profit" if round(profit) >= 0 else "cost"
        return f"{opening}, the expected {noun} is {estimate(abs(profit))}."
    verb = "gains" if round(weighted["gain"]) >= 0 else "loses"
    line = f"{opening}, the deal {verb} {estimate(abs(weighted['gain']))} on average"
    if "break_even_on_average" in weighted:
        line += f", and breaks even at {cash(weighted['break_even_on_average'])}"
    return f"{line}."
