"""The work of `srec advise`: solve, advise, and write the files that are asked for."""

from pathlib import Path
from typing import Any

import numpy as np

from experiments.analyst.advise import tables, wording
from experiments.analyst.advise.advice import Advice, advise
from experiments.analyst.advise.facts import Facts, facts_of
from experiments.analyst.advise.miss_limit import Limit
from experiments.analyst.advise.reason import reason
from experiments.analyst.phrases import situation, years_table
from experiments.analyst.planning.forecast import Sample
from experiments.analyst.planning.position import Position
from experiments.analyst.solving import Solver
from experiments.reports.findings import Findings
from experiments.reports.output import writable_folder, writing_beside, writing_into
from experiments.reports.results import results, write_csv, write_json
from experiments.reports.tables import Table
from srec_gym.errors import InputError
from srec_gym.simulation import require_room

_FILES = {".html": "Report", ".xlsx": "Workbook", ".csv": "Schedule"}


def advise_firm(
    position: Position,
    *,
    lot: int = 1,
    limit: Limit | None = None,
    tolerance: float | None = None,
    paths: int = 4_000,
    seed: int = 0,
    out: Path | None = None,
) -> Findings:
    """`out` is a folder, or the name of a page, a workbook or a CSV file."""
    require_room(position.market, paths, position.state.step)
    if out is not None:
        named = out.suffix.lower() in _FILES
        if named and out.is_dir():
            raise InputError(f"cannot write the file {out}: a folder has that name")
        writable_folder(out.parent if named else out)
    advice = advise(position, Solver(tolerance), lot=lot, limit=limit, sample=Sample(paths, seed))

    warnings = advice.warnings
    facts: Facts = facts_of(advice) | {"reason": reason(advice), "warnings": warnings}
    lines = wording.instructions(advice, facts)
    shown = [*filter(None, [tables.expiry_table(advice)]), tables.forecast_table(advice, facts)]
    owes = position.owes or bool(np.any(position.market.requirement))
    shown.append(years_table(facts["years"], with_plan=True, owes=owes))
    parts: list[Table | str] = [situation(position), "", *lines, *shown]
    if out is not None:
        notes = [f"Note: {warning}." for warning in warnings]
        parts += _write(out, advice, facts, [*lines, *notes, *shown])
    return Findings(_contents(advice, facts), parts, warnings)


def _contents(advice: Advice, facts: Facts) -> dict[str, Any]:
    return results("advise", market=advice.position.book.given, **facts)


def _write(out: Path, advice: Advice, facts: Facts, now: list[Table | str]) -> list[str]:
    """Write the files, and say where they are."""
    position, contents = advice.position, _contents(advice, facts)
    kind = out.suffix.lower()
    if kind not in _FILES:
        with writing_into(out) as folder:
            write_json(folder / "results.json", contents)
            write_csv(folder / "schedule.csv", contents["schedule"])
            _write_page(folder / "report.html", advice, facts, now)
        return [f"Report: {out / 'report.html'}", f"Schedule: {out / 'schedule.csv'}"]
    with writing_beside(out) as folder:
        if kind == ".csv":
            write_csv(folder / out.name, contents["schedule"])
        elif kind == ".xlsx":
            from experiments.analyst.advise.workbook import write_workbook

            write_workbook(
                folder / out.name, position.book.given, facts, [situation(position), *now]
            )
        else:
            write_json(folder / f"{out.stem}.json", contents)
            _write_page(folder / out.name, advice, facts, now)
    return [f"{_FILES[kind]}: {out}"]


def _write_page(path: Path, advice: Advice, facts: Facts, now: list[Table | str]) -> None:
    # Matplotlib takes as long to load as the rest of the advice.
    from experiments.analyst.charts import fan_charts, order_chart
    from experiments.reports.page import Plot, Section, write_page

    sections = [Section("Now", now)]
    if advice.curve:
        chart = order_chart(*advice.curve.whole_range(), advice.state.price, advice.order)
        caption = "The order for this decision, were the market's price another."
        sections.append(Section("At other prices", [Plot("orders", chart, caption)]))
    futures = Plot(
        "plan",
        fan_charts(advice.forecast, wording.chooses_generation(advice)),
        "The median of the simulated futures, with the middle 50% and 90% of them.",
    )
    sections += [
        Section("The plan from here", [futures]),
        Section("Schedule", [tables.schedule_table(advice, facts)]),
        Section("Against simpler plans", [tables.race_table(advice)]),
    ]
    position = advice.position
    write_page(path, "What to do now", situation(position), sections, position.book.given)
