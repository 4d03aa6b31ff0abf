"""One question, asked once for each of several cases."""

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from experiments.analyst.cache import with_a_cache
from experiments.analyst.cases import Answer, Case, CasesResult
from experiments.analyst.result import Result
from experiments.api import arguments
from experiments.api.answering import with_its_warnings
from experiments.api.case_table import Cases, read_cases
from experiments.api.flags import MAX_WORKERS
from experiments.reports.console import no_progress_bars, progress_bar
from experiments.runner.local import on_processes
from experiments.runner.store import Job
from experiments.runner.work import Finished, attempt
from oracle.dp.threads import usable_cores
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.parameters.toml import parse_value

_FEW_CASES = 4  # these take about as long as starting the workers
_PLANT = "add_output", "cost", "degradation"
# What a case's column takes the place of, among the arguments that all cases share.
_REPLACES = {
    "bank": ("holdings",),
    "holdings": ("bank",),
    "date": ("step",),
    "step": ("date",),
    "risk_aversion": ("risk_tolerance",),
    "risk_tolerance": ("risk_aversion",),
    "fixed_price": _PLANT,
    "add_output": ("fixed_price", "side"),
}


def answer_cases(
    ask: Callable[..., Result], question: Mapping[str, Any], table: Cases, workers: int | None
) -> CasesResult:
    """Call `ask` with the keywords of the `question`, as each row of the table changes them."""
    cases = read_cases(table, question.keys() - {"set", "title"})
    if workers is None:
        workers = usable_cores() if len(cases) > _FEW_CASES else 1
    workers = arguments.whole_number(workers, "--workers", 1, MAX_WORKERS)
    jobs = [{"case": case, "question": question} for case in cases]
    outcomes: dict[str, Answer | str] = {}
    with (
        with_a_cache(),
        progress_bar("Cases") as progress,
        closing(_finished(partial(_answer, ask), jobs, workers)) as finished,
    ):
        for job, outcome in finished:
            outcomes[job["case"].name] = outcome if isinstance(outcome, str) else outcome["answer"]
            progress(len(outcomes), len(cases))
    if all(isinstance(outcome, str) for outcome in outcomes.values()):
        raise InputError(f"every case failed. Case {cases[0].name}: {outcomes[cases[0].name]}")
    return CasesResult(cases, outcomes)


def _finished(work: Callable[[Job], Any], jobs: list[Job], workers: int) -> Finished:
    if workers == 1:
        return ((job, attempt(work, job)) for job in jobs)
    return on_processes(work, jobs, workers)


def _answer(ask: Callable[..., Result], job: Job) -> dict[str, Answer]:
    def work() -> Result:
        return ask(**_keywords(job["question"], job["case"]))

    with no_progress_bars():
        return {"answer": Answer.of(with_its_warnings(work))}


def _keywords(question: Mapping[str, Any], case: Case) -> dict[str, Any]:
    keywords = dict(question)
    fields = arguments.changed_fields(question["set"])
    for name in (name for column in case.given for name in _REPLACES.get(column, ())):
        fields.pop(name, None)
        if name in keywords:
            keywords[name] = None
    for column, cell in case.given.items():
        if column in keywords:
            keywords[column] = cell
        elif column in Market.model_fields:
            fields[column] = _field_value(column, cell)
    return keywords | {"set": fields}


def _field_value(name: str, cell: Any) -> Any:
    """As `--set` takes it, or as a spreadsheet writes it."""
    if name == "start_date":
        return arguments.day(cell, name)
    if not isinstance(cell, str):
        return cell
    if "," in cell and not cell.startswith("["):
        raise InputError(f"{name}: write a number as 1,500 or 1.5, or a list as [{cell}]")
    return parse_value(cell)
