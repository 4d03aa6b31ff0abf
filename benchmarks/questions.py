"""How long analysts' questions take, and how good their answers are.

    python benchmarks/questions.py slow      # six questions that are hard for the solver
    python benchmarks/questions.py combined  # long horizons, with several costly flags at once
    python benchmarks/questions.py sample    # random ones

Each question runs as a command of its own with nothing cached. Times are CPU, start-up included,
in units of a default solve that is timed just before it and just after. Each answer is checked
against a far finer solve, unless `--times-only` is given.
"""

import argparse
import contextlib
import io
import json
import os
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import oracle
from experiments import cli
from experiments.analyst.calibrate.update import Earlier
from experiments.analyst.firm import read_book
from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.position import position_of
from experiments.analyst.solving import Solver
from srec_gym import Market
from srec_gym.model.schedule import schedule_of

Answer = dict[str, Any]


class Question(NamedTuple):
    state: str
    role: str
    size: float  # SRECs a year
    ask: str
    years: int = 5
    bank: float = 0.0
    step: int = 8

    def __str__(self) -> str:
        return f"{self.state} {self.role} of {self.size:,.0f}, {self.years} years: {self.ask}"


SLOW = [
    Question("NJ", "seller", 10, "advise --set steps_per_period=52", bank=4, step=37),
    Question("NJ", "seller", 10, "appraise --add-output 5 --cost 5000", years=15, bank=4),
    Question("NJ", "buyer", 200_000, "advise --risk-tolerance 1,000,000", bank=80_000),
    Question("NJ", "buyer", 200_000, "advise --risk-tolerance 100,000", bank=80_000),
    Question("NJ", "seller", 5_000, "appraise --fixed-price 150 --years 3 --risk-tolerance 10,000"),
    Question("NJ", "buyer", 200_000, "advise --max-miss 0.05", years=15, bank=80_000),
]
_HEDGED_PLANT = "appraise --add-output 250 --cost 1000 --risk-tolerance 20,000"
_HEDGED_DEAL = "appraise --fixed-price 40 --years 5 --risk-tolerance 300,000"
COMBINED = [
    Question("NJ", "seller", 500, _HEDGED_PLANT, years=15, bank=200),
    Question("VA", "buyer", 20_000, _HEDGED_DEAL, years=15, bank=8_000),
    Question("NJ", "buyer", 200_000, "advise --max-miss 0.02 --every-year", years=15, bank=80_000),
    Question("NJ", "seller", 10, "advise --set steps_per_period=52", years=15, bank=4, step=37),
]


def random_question(seed: int) -> Question:
    rng = np.random.default_rng(seed)
    role = str(rng.choice(["buyer", "seller"]))
    size = float(round(10 ** (rng.uniform(3, 5.5) if role == "buyer" else rng.uniform(0.7, 4))))
    hedge = f"--risk-tolerance {round(size * 10 ** rng.uniform(1, 2.5))}"
    asks = ["advise", "advise", f"advise {hedge}", "appraise --fixed-price 100 --years 3"]
    if role == "buyer":
        asks += ["advise --max-miss 0.05", "advise --lot 100"]
    else:
        asks += [
            f"appraise --add-output {size / 2} --cost 1000",
            "advise --set steps_per_period=26",
        ]
    return Question(
        state=str(rng.choice(["NJ", "DC", "VA", "DE"])),
        role=role,
        size=size,
        ask=str(rng.choice(asks)),
        years=int(rng.choice([3, 5, 5, 10, 15])),
        bank=float(round(size * rng.uniform(0, 1))),
        step=int(rng.integers(6, 12)),
    )


def srec(line: str) -> tuple[str, float]:
    """What the command prints, and its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        [sys.executable, "-m", "experiments", *shlex.split(line)],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return done.stdout, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def default_solve() -> float:
    times = []
    for _ in range(3):
        started = time.process_time()
        oracle.solve()
        times.append(time.process_time() - started)
    return float(np.median(times))


def command_for(question: Question, folder: Path) -> str:
    """Calibrates the question's market into the folder."""
    start = "2026-06-01" if question.state in ("NJ", "DE") else "2027-01-01"
    size = "requirement" if question.role == "buyer" else "baseline"
    path = folder / "market.toml"
    srec(
        f"calibrate --state {question.state} --role {question.role} --date {start} --out {path} "
        f"--set start_date={start} --set periods={question.years} --set {size}={question.size}"
    )
    price = Market.load(path).initial_price
    state = f"--step {question.step} --bank {question.bank} --price {price}"
    return f"{question.ask} --market {path} {state} --json"


def timed(command: str) -> tuple[Answer, float]:
    """The answer, and its time in default solves."""
    before = default_solve()
    text, seconds = srec(command)
    return json.loads(text), seconds / np.mean([before, default_solve()])


def yardstick(command: str, market: Market) -> Answer:
    """The answer at the oracle's default tolerance, from a plan that always minds expiry."""
    arguments = [*shlex.split(command), "--tolerance", str(oracle.default_tolerance(market))]
    with (
        mock.patch("oracle.expiry.negligible_loss", return_value=None),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        cli.main(arguments)
    return json.loads(printed.getvalue())


def money_error(answer: Answer, finer: Answer) -> float:
    """Of the figures that have a stated error, the largest share of it that any is off by."""
    if answer["kind"] == "advise":
        names = "expected_profit", "certainty_equivalent"
        return max(abs(answer[name] - finer[name]) for name in names) / answer["error"]
    shares = []
    level, change = answer["error"], 2 * answer["change_error"]
    for side, equivalent in ("without", level), ("with", level + change), ("change", change):
        stated = {
            "expected_profit": answer["mean_error"],
            "worst_profit": answer["worst_error"],
            "certainty_equivalent": equivalent,
        }
        shares += [abs(answer[side][key] - finer[side][key]) / stated[key] for key in stated]
    return max(shares)


def order_loss(question: Question, answer: Answer, finer: Answer) -> float:
    """By the yardstick's values, as a share of a year's turnover."""
    if answer["kind"] == "appraise" or answer["order"] == finer["order"]:
        return 0.0
    market, price = Market(**answer["market"]), answer["quote"]
    held = [str(question.bank)]
    book = read_book(market, Earlier(market), price=price, step=question.step, bank=held)
    position = position_of(book, price)
    solved = position.market
    if finer["limit"]:  # the plan that keeps a limit is the best one at a higher penalty
        penalty = schedule_of(solved).penalty.copy()
        penalty[position.period] = finer["limit"]["planning_penalty"]
        solved = solved.replace(penalty=penalty.tolist(), price_cap=solved.penalty)
    solve = Solver(oracle.default_tolerance(market))
    plan = Plan(solved, solve, position.state, minds_expiry=True)
    rates = np.array([answer["order"], finer["order"]]) / market.dt
    losses = plan.losses(position.state.repeated(2), np.full(2, finer["generation_rate"]), rates)
    return float(losses[0] - losses[1]) / (question.size * price)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["slow", "combined", "sample"])
    parser.add_argument("--questions", type=int, default=40)
    parser.add_argument("--first", type=int, default=1_000, help="the first seed")
    parser.add_argument("--times-only", action="store_true", help="leave out the finer solves")
    arguments = parser.parse_args()
    os.environ["SREC_CACHE_DIR"] = ""
    seeds = range(arguments.first, arguments.first + arguments.questions)
    rows = []
    questions = {"slow": SLOW, "combined": COMBINED, "sample": map(random_question, seeds)}
    for question in questions[arguments.which]:
        loss = error = np.nan
        with tempfile.TemporaryDirectory() as folder:
            command = command_for(question, Path(folder))
            answer, solves = timed(command)
            if not arguments.times_only:
                finer = yardstick(command, Market(**answer["market"]))
                loss = order_loss(question, answer, finer)
                error = money_error(answer, finer)
        rows.append((solves, loss, error))
        print(
            f"{solves:5.0f}  loses {loss:.5%}  error {error:.2f} of stated  {question}", flush=True
        )
    times, losses, shares = np.transpose(rows)
    print(
        f"median {np.median(times):.0f}, within 100: {np.mean(times <= 100):.0%}, "
        f"most {times.max():.0f}; worst loss {losses.max():.5%}; worst error {shares.max():.2f}"
    )


if __name__ == "__main__":
    main()
