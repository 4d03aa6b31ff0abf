"""The work of `srec advise`: solve, advise, and write the page if one is asked for."""

from collections.abc import Sequence
from pathlib import Path

from experiments.analyst.advise import wording
from experiments.analyst.advise.advice import Advice, advise, checked_state, mismatches
from experiments.analyst.planning.holdings import read_holdings
from experiments.analyst.advise.orders import orders_by_price
from experiments.analyst.cache import cached_solution
from experiments.reports.findings import Findings
from experiments.reports.output import writable_folder, writing_beside, writing_into
from experiments.reports.results import results, write_json
from experiments.reports.tables import Table
from oracle import Solution
from oracle.dp.tolerance import firm_scale
from srec_gym.market import Market
from srec_gym.simulation import require_room


def advise_firm(
    market: Market,
    step: int,
    bank: Sequence[str],
    quote: float,
    *,
    tolerance: float | None = None,
    paths: int = 4_000,
    seed: int = 0,
    out: Path | None = None,
) -> Findings:
    """`bank` is what the user typed. `out` is a folder, or the name of an .html page."""
    holdings = read_holdings(bank, market, step // market.steps_per_period)
    state = checked_state(market, step, holdings, quote)
    require_room(market, paths, step)
    warnings = [*holdings.warnings, *mismatches(market, state, quote)]
    named = out is not None and out.suffix == ".html"
    if out is not None:
        writable_folder(out.parent if named else out)
    # The solver spends little on debts that the firm could not have run up.
    indebted = state.bank < firm_scale(market).floor
    solved = market.replace(initial_bank=state.bank) if indebted else market
    solution = cached_solution(solved, tolerance)
    advice = advise(solution, state, quote, paths, seed)

    contents = results("advise", market=market, **advice.facts, warnings=warnings)
    lines = wording.instructions(advice)
    expiring = wording.expiry_table(advice, by_vintage=holdings.vintages is not None)
    tables = [*filter(None, [expiring]), wording.forecast_table(advice)]
    parts: list[Table | str] = [wording.situation(advice), "", *lines, *tables]
    if out is not None:
        page = out if named else out / "report.html"
        with writing_beside(out) if named else writing_into(out) as folder:
            write_json(folder / (f"{out.stem}.json" if named else "results.json"), contents)
            notes = [f"Note: {warning}." for warning in warnings]
            _write_page(folder / page.name, solution, advice, [*lines, *notes, *tables])
        parts.append(f"Report: {page}")
    return Findings(contents, parts, warnings)


def _write_page(path: Path, solution: Solution, advice: Advice, now: list[Table | str]) -> None:
    # Matplotlib takes as long to load as the rest of the advice.
    from experiments.analyst.charts import fan_charts, order_chart
    from experiments.reports.page import Plot, Section, write_page

    orders = order_chart(*orders_by_price(solution, advice.state), advice.state.price, advice.order)
    fans = fan_charts(advice.paths, wording.chooses_generation(advice))
    by_price = "The order for this decision, were the market's price another."
    futures = "The median of the simulated futures, with the middle 50% and 90% of them."
    sections = [
        Section("Now", now),
        Section("At other prices", [Plot("orders", orders, by_price)]),
        Section("The plan from here", [Plot("plan", fans, futures)]),
    ]
    write_page(path, "What to do now", wording.situation(advice), sections, advice.market)
