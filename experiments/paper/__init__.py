"""Every model figure and table of Shrivats and Jaimungal's paper, computed anew."""

from collections.abc import Callable, Sequence
from pathlib import Path

from experiments.paper import controls, optimality, paths, regimes, small_steps, tables
from experiments.paper.study import Study
from experiments.reports.console import progress_bar
from experiments.reports.findings import Findings
from experiments.reports.output import writing_into
from experiments.reports.page import Section, write_page
from experiments.reports.results import results, write_csv, write_json
from experiments.reports.tables import Table
from srec_gym.errors import InputError, unknown_name

EXHIBITS: dict[str, Callable[[Study], Section]] = {
    "controls": controls.controls,
    "plateaus": controls.plateaus,
    "path": paths.sample_path,
    "summary": tables.summary,
    "impact": tables.impact,
    "costs": controls.costs,
    "periods": controls.periods,
    "firms": paths.firms,
    "histograms": paths.histograms,
    "regimes": regimes.regimes,
    "optimality": optimality.optimality,
    "small-steps": small_steps.small_steps,
}


def reproduce_paper(study: Study, only: Sequence[str], out: Path) -> Findings:
    """Make the exhibits named, or else all of them, and write them into `out`."""
    for name in only:
        if name not in EXHIBITS:
            raise InputError(unknown_name("figure or table", name, EXHIBITS))
    names = [name for name in EXHIBITS if name in only or not only]
    lead = (
        "The figures and tables of Shrivats and Jaimungal, “Optimal Generation and Trading in "
        "Solar Renewable Energy Certificate (SREC) Markets”, from srec-gym's own solver. "
    ) + (
        "The three charts of New Jersey's history need outside data and are left out."
        if study.is_papers
        else "This market is not the paper's, so the paper's numbers are not shown."
    )
    with writing_into(out) as folder, progress_bar("Reproducing") as bar:
        sections = []
        for name in names:
            sections.append(EXHIBITS[name](study))
            bar(len(sections), len(names) + 2)
        write_page(folder / "report.html", "The paper, reproduced", lead, sections, study.market)
        for name, rows in study.tables.items():
            write_csv(folder / "tables" / f"{name}.csv", rows)
        contents = results("reproduce", market=study.market, exhibits=names, tables=study.tables)
        write_json(folder / "results.json", contents)
    shown = [part for one in sections for part in one.parts if isinstance(part, Table)]
    return Findings(contents, [*shown, f"Report: {out / 'report.html'}"])
