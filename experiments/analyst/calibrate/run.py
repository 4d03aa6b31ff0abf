"""The work of `srec calibrate`: from a firm's files to a market file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from experiments.analyst.calibrate.calibration import Calibration, calibrate
from experiments.analyst.calibrate.expected_prices import parse_forward
from experiments.analyst.calibrate.presets import Role, State
from experiments.analyst.histories import account_of, doubts_about, read_histories
from experiments.reports.findings import Findings
from experiments.reports.output import writing_beside
from experiments.reports.results import results
from experiments.reports.tables import Table
from experiments.sheets import Choices
from srec_gym.errors import InputError
from srec_gym.market import Market


def calibrate_files(
    prices: list[Path],
    generation: list[Path],
    choices: Choices,
    *,
    given: Market,
    fixed: dict[str, Any],
    year_start: int | None = None,
    state: State | None = None,
    role: Role | None = None,
    whole_history: bool = False,
    forward: list[str] | None = None,
    out: Path,
    page: Path | None = None,
) -> Findings:
    if not (prices or generation or state or role or forward):
        raise InputError("give --prices, --generation, or both; or --state and --role")
    inputs = [path.resolve() for path in (*prices, *generation)]
    if page and (
        page.suffix.lower() not in (".html", ".htm") or page.resolve() in inputs or page.is_dir()
    ):
        raise InputError(f"--page must name a new .html file, not {page}")
    if out.is_dir() or out.resolve() in inputs:
        raise InputError(f"--out must name a new market file, but {out} is a folder or an input")
    if state:
        choices = replace(choices, state_names=(state.code, state.name))
    read = read_histories(prices, generation, choices)
    fitted = calibrate(
        dict(given),
        fixed,
        read.get("price"),
        read.get("generation"),
        year_start,
        choices.allow_gaps,
        state,
        role,
        whole_history,
        parse_forward(forward) if forward else None,
    )
    warnings = doubts_about(read) + fitted.warnings
    with writing_beside(out) as folder:
        fitted.market.save(folder / out.name, fitted.notes)
    contents = results(
        "calibrate",
        market=fitted.market,
        read={kind: series.account() for kind, series in read.items()},
        estimates={name: estimate._asdict() for name, estimate in fitted.draft.estimates.items()},
        preset={name: fitted.notes[name] for name in fitted.preset},
        volatility_by_year={year.name: year.volatility for year in fitted.draft.years},
        expected_prices=fitted.draft.expected_prices,
        not_estimated=fitted.not_estimated,
        remarks=fitted.draft.remarks,
        warnings=warnings,
    )
    parts = [*map(account_of, read.values()), *_summary(fitted), f"Market: {out}"]
    if page:
        from experiments.analyst.calibrate.page import write_calibration_page

        with writing_beside(page) as folder:
            write_calibration_page(folder / page.name, fitted, read, warnings)
        parts.append(f"Page: {page}")
    elif read:
        parts.append("To see what was read over what was fitted, add --page calibration.html")
    return Findings(contents, parts, warnings)


def _summary(fitted: Calibration) -> list[Table | str]:
    values = fitted.market.model_dump(mode="json")
    lists = {
        "From the preset (the file gives each one's source or reason):": fitted.preset,
        "Not estimated, and left as given (change them with --set, or in the file):": (
            fitted.not_estimated
        ),
    }
    return [
        *fitted.tables(),
        *fitted.draft.remarks,
        *(
            title + "".join(f"\n  {name} = {str(values[name]).lower()}" for name in names)
            for title, names in lists.items()
            if names
        ),
        f"The first period starts on {fitted.market.start_date}.",
    ]
