"""The advice on random books, against the best fixed schedule: `python benchmarks/books.py`.

The books have no noise in the bank, so the linear programme's cost is the schedule's own.
"""

import argparse
import contextlib
import io
import json
import tempfile
import time
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from reference_schedule import Book, best_fixed_profit

from experiments.cli import main
from srec_gym import Market

ROLES = "buyer", "seller", "both"
SIZE = 10_000.0
FIRST_YEAR = 2027


def random_book(seed: int, steps: int = 12) -> Book:
    rng = np.random.default_rng(seed)
    role, years, life = ROLES[seed % 3], int(rng.integers(3, 6)), int(rng.integers(2, 6))
    window = 0 if role == "seller" else int(rng.choice([0, 0, steps // 4, steps // 2]))
    today, price = int(rng.integers(0, 3 * steps // 2)), 40.0
    moves = np.zeros((years + 1, steps))
    moves[: years - 1, -1] = rng.choice([-5, -2, 5, 10]) + rng.normal(0, 2.5, years - 1)
    year = today // steps
    vintages = range(year - life + 1, year + 1)
    book = Book(
        years=years,
        steps=steps,
        life=life,
        window=window,
        requirement=0.0 if role == "seller" else SIZE,
        output={"buyer": 0.0, "seller": SIZE, "both": SIZE * rng.uniform(0.3, 1.5)}[role],
        penalty=150.0,
        fee=float(rng.choice([2, 5])),
        slope=0.0 if role == "seller" else 0.03 * price / SIZE,
        most_bought=0.0 if role == "seller" else 2 * SIZE,
        most_sold={"buyer": 0.0, "seller": life * SIZE, "both": 2 * SIZE}[role],
        interest=0.04,
        moves=moves.ravel(),
        volatility=float(rng.choice([1, 3, 5])),
        today=today,
        price=price,
        holdings={one: round(SIZE * rng.exponential()) for one in vintages if rng.random() < 0.5},
    )
    for _ in range(rng.integers(0, 4)):
        step = int(rng.integers(today, years * steps))
        if rng.random() < (0.7 if role == "seller" else 0.3):
            book.contracts.append((step, -round(SIZE * rng.uniform(0.1, 0.8)), 45.0, None))
        else:
            vintage = step // steps - int(rng.integers(0, life)) if rng.random() < 0.5 else None
            book.contracts.append((step, round(SIZE * rng.uniform(0.3, 4)), 45.0, vintage))
    return book


def market_of(book: Book) -> Market:
    return Market(
        start_date=date(FIRST_YEAR, 1, 1),
        periods=book.years,
        steps_per_period=book.steps,
        certificate_life=book.life,
        true_up_months=12 * book.window // book.steps,
        requirement=book.requirement,
        baseline=book.output,
        penalty=book.penalty,
        initial_price=book.price,
        drift=(book.steps * book.moves).reshape(-1, book.steps)[: book.years].tolist(),
        volatility=book.volatility,
        discount_rate=book.interest,
        trading_fee=book.fee,
        trading_cost=book.slope / book.steps,
        trading_limit=[book.most_bought * book.steps, book.most_sold * book.steps],
        sell_lapsing=not book.most_sold,
        sell_ahead=False,
        extra_generation_limit=0,
        generation_noise=0,
        generation_impact=0,
        trade_impact=0,
    )


def flags_of(book: Book, folder: Path) -> list[str]:
    """Write the book's files, and give the flags that name them."""
    market_of(book).save(folder / "market.toml")
    held = book.holdings or {book.today // book.steps: 0}
    flags = ["--market", str(folder / "market.toml"), "--step", str(book.today)]
    flags += ["--price", str(book.price), "--bank"]
    flags += [",".join(f"{FIRST_YEAR + vintage}={srecs}" for vintage, srecs in held.items())]
    if not book.contracts:
        return flags
    rows = ["date,quantity,price,vintage"]
    for step, quantity, price, vintage in book.contracts:
        year, month = divmod(12 * step // book.steps, 12)
        day = date(FIRST_YEAR + year, month + 1, 15)
        rows.append(f"{day},{quantity},{price},{'' if vintage is None else FIRST_YEAR + vintage}")
    (folder / "contracts.csv").write_text("\n".join(rows))
    return [*flags, "--contracts", str(folder / "contracts.csv")]


def advice_for(book: Book, *more: str) -> dict[str, Any]:
    out, messages = io.StringIO(), io.StringIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(messages),
        contextlib.suppress(SystemExit),
    ):
        main(["advise", *flags_of(book, Path(folder)), "--json", *more])
    assert out.getvalue(), messages.getvalue()
    return json.loads(out.getvalue())


def run(seeds: range) -> None:
    losses, overruled, changed = [], 0, 0
    for seed in seeds:
        book, started = random_book(seed), time.process_time()
        advice = advice_for(book)
        seconds, race = time.process_time() - started, advice["race"]
        profit = advice["expected_profit"]
        if not book.most_sold:  # the programme lets no buyer sell, so it is easy to beat
            barred = advice_for(book, "--set", "sell_lapsing=false")
            profit = min(profit, barred["expected_profit"])
        losses.append((best_fixed_profit(book) - profit) / book.worth)
        overruled += race["winner"] != "plan"
        changed += race["plan_order"] != advice["order"]
        own = min(rival["margin"] for rival in race["rivals"]) / book.worth
        print(
            f"{seed:4} {ROLES[seed % 3]:6} life {book.life} window {book.window} "
            f"loses {losses[-1]:8.3%}  plan's margin {own:8.3%}  {race['winner']:14} "
            f"order {advice['order']:7} (plan {race['plan_order']:7})  {seconds:4.1f} s",
            flush=True,
        )
    print(
        f"{len(losses)} books: the worst loss is {max(losses):.3%} and the median "
        f"{np.median(losses):.3%}. A rival won {overruled}, and changed the order of {changed}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1_000, help="the first seed")
    parser.add_argument("--books", type=int, default=100)
    arguments = parser.parse_args()
    run(range(arguments.first, arguments.first + arguments.books))
