"""How long analysts' questions take, and how good their answers are.

    python benchmarks/questions.py slow      # six questions that are hard for the solver
    python benchmarks/questions.py sample    # random ones, each checked against a far finer solve

Each runs as a command of its own with nothing cached. Times are CPU, start-up included, in units of
a default solve that is timed just before.
"""

import argparse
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

import numpy as np

import oracle
from experiments.analyst.advise.decision import decide
from experiments.analyst.calibrate.update import Earlier
from experiments.analyst.firm import read_book
from experiments.analyst.planning.control import ControlVariate
from experiments.analyst.planning.forecast import Sample
from experiments.analyst.planning.plan import Plan
from experiments.analyst.planning.position import position_of
from experiments.analyst.solving import Solver
from srec_gym import Market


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


def srec(line: str, folder: str) -> tuple[str, float]:
    """What the command prints, and its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        [sys.executable, "-m", "experiments", *shlex.split(line)],
        cwd=folder,
        env=os.environ | {"SREC_CACHE_DIR": ""},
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


def answered(question: Question) -> tuple[dict[str, Any], float]:
    """The answer, and its time in default solves."""
    start = "2026-06-01" if question.state in ("NJ", "DE") else "2027-01-01"
    size = "requirement" if question.role == "buyer" else "baseline"
    with tempfile.TemporaryDirectory() as folder:
        srec(
            f"calibrate --state {question.state} --role {question.role} --date {start} "
            f"--set start_date={start} --set periods={question.years} --set {size}={question.size}",
            folder,
        )
        price = Market.load(Path(folder, "market.toml")).initial_price
        unit = default_solve()
        text, seconds = srec(
            f"{question.ask} --market market.toml --step {question.step} --bank {question.bank} "
            f"--price {price} --json",
            folder,
        )
    return json.loads(text) | {"quote": price}, seconds / unit


def errors(question: Question, answer: dict[str, Any]) -> tuple[float, float]:
    """The order's loss as a share of a year's turnover, and the value's error over the stated one.

    The yardstick is solved to the oracle's default tolerance, and always plans for expiry.
    """
    market, price = Market(**answer["market"]), answer["quote"]
    held = [str(question.bank)]
    book = read_book(market, Earlier(market), price=price, step=question.step, bank=held)
    position, sample = position_of(book, price), Sample(4_000, 0)
    solve = Solver(oracle.default_tolerance(position.market))
    plan = Plan(position.market, solve, position.state, minds_expiry=True)
    best = decide(position, plan, answer.get("lot", 1), sample)
    control = ControlVariate(position, plan, sample, best.first_rates)
    value = control.value_of(best.forecast.profit).value
    if answer["kind"] == "appraise":
        gap = answer["without"]["certainty_equivalent"] - value - best.rounding_cost
        return 0.0, abs(gap) / answer["error"]
    if answer["limit"]:
        order = answer["limit"]["order_without"]
        gap = 0.0  # the value under a limit is not this plan's
    else:
        order = answer["order"]
        gap = answer["certainty_equivalent"] - answer["rounding_cost"] - value
    rates = np.array([order, best.order]) / market.dt
    losses = plan.losses(position.state.repeated(2), np.full(2, best.generation_rate), rates)
    return (losses[0] - losses[1]) / (question.size * price), abs(gap) / answer["error"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["slow", "sample"])
    parser.add_argument("--questions", type=int, default=40)
    parser.add_argument("--first", type=int, default=1_000, help="the first seed")
    arguments = parser.parse_args()
    os.environ["SREC_CACHE_DIR"] = ""
    if arguments.which == "slow":
        for question in SLOW:
            answer, solves = answered(question)
            print(f"{solves:5.0f}  error ${answer['error']:,.2f}  {question}", flush=True)
        return
    rows = []
    for seed in range(arguments.first, arguments.first + arguments.questions):
        answer, solves = answered(question := random_question(seed))
        loss, error = errors(question, answer)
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
