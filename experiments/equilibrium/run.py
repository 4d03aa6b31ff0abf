"""The work of `srec equilibrium`: one economy in full, or a grid of them in a few figures."""

from pathlib import Path
from typing import Any

import oracle
from experiments.equilibrium import tables
from experiments.equilibrium.page import write_equilibrium_page, write_responses_page
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.output import writable_folder, writing_into
from experiments.reports.results import results, write_csv, write_json
from experiments.reports.sweeps import Grid, points_of
from experiments.reports.tables import Table
from experiments.runner.equilibria import make_equilibrium_job, run_equilibrium_job, totals
from experiments.runner.plan import run_plan
from srec_gym.many.economy import EXAMPLE, Economy

_BY_KIND = (
    *("profit", "sales", "generation_cost", "trading_cost", "penalty", "profit_error"),
    *("exploitability", "compliance_rate", "shortfall", "generated", "bought"),
)


def run_equilibrium(economy: Economy, label: str | None, tolerance: float, out: Path) -> Findings:
    """`label` names the user's economy; None marks the example."""
    writable_folder(out)
    with progress_bar("Solving"):
        found = oracle.equilibrium(economy, tolerance=tolerance)
        overall = totals(found)
        warnings = tables.horizon_warnings([overall])
        contents = results(
            "equilibrium",
            economy=economy,
            illustrative=label is None,
            price=found.price,
            opening_price=found.opening_price,
            kinds=economy.names,
            **{name: getattr(found, name) for name in _BY_KIND},
            totals=overall,
            error=found.error,
            price_error=found.price_error,
            compliance_error=found.compliance_error,
            uncleared=found.uncleared,
            warnings=warnings,
        )
    with writing_into(out) as folder:
        write_json(folder / "results.json", contents)
        write_csv(folder / "steps.csv", _steps(found))
        write_equilibrium_page(folder / "report.html", label, found, overall)
    shown = tables.prices(found), tables.periods(found), tables.money(found)
    parts: list[Table | str] = [
        *shown,
        *tables.bill(overall),
        tables.errors(found),
        *_places(label, out / "steps.csv"),
    ]
    return Findings(contents, parts, warnings)


def run_responses(
    economy: Economy,
    label: str | None,
    grid: Grid,
    tolerance: float,
    workers: int | None,
    scheduler: str | None,
    out: Path,
) -> Findings:
    plan = [
        (point, make_equilibrium_job(economy.replace(**point), tolerance))
        for point in points_of(grid)
    ]
    rows, failures, note = run_plan(plan, out, workers, scheduler, run_equilibrium_job)
    warnings = tables.horizon_warnings(rows, grid)
    contents = results(
        "equilibria",
        economy=economy,
        illustrative=label is None,
        grid=grid,
        points=rows,
        failures=failures,
        warnings=warnings,
    )
    with writing_into(out) as folder:
        write_json(folder / "results.json", contents)
        if not rows:
            return Findings(contents, [note], failures=failures)
        write_csv(folder / "sweep.csv", rows)
        write_responses_page(folder / "report.html", label, economy, grid, rows, len(failures))
    places = _places(label, out / "sweep.csv")
    return Findings(contents, [tables.responses(grid, rows), note, *places], warnings, failures)


def _steps(found: oracle.Equilibrium) -> list[dict[str, Any]]:
    economy = found.economy
    return [
        {
            "step": step,
            "period": step // economy.steps_per_period + 1,
            "price": found.price[step],
            "kind": name,
            "generation": found.generation[index, step],
            "trading": found.trading[index, step],
            "mean_bank": found.banks[index][step].mean,
            "bank_sd": found.banks[index][step].sd,
        }
        for step in range(economy.steps)
        for index, name in enumerate(economy.names)
    ]


def _places(label: str | None, data: Path) -> list[str]:
    places = [f"Data: {data}", f"Report: {data.with_name('report.html')}"]
    example = f"{tables.ILLUSTRATIVE} For your own, edit a copy of {EXAMPLE} and pass --economy."
    return places if label else [example, *places]
