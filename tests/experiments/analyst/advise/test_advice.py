from datetime import date
from pathlib import Path

import numpy as np
import pytest
from reference_model import reference_step

import oracle
from experiments.analyst.calendar import step_dates, step_on
from srec_gym import InputError, Market, simulate
from srec_gym.market import as_market

FIRM = Market(steps_per_period=12, start_date="2024-06-01", generation_noise=20)


def test_dates_and_steps():
    market = as_market("SRECNewJersey-v0", start_date="2026-06-01")
    days = ["2026-06-01", "2027-02-15", "2027-05-31", "2027-06-01", "2031-05-31"]
    assert [step_on(market, date.fromisoformat(day)) for day in days] == [0, 8, 11, 12, 59]
    with pytest.raises(InputError, match="runs from 2026-06-01 to 2031-05-31"):
        step_on(market, date(2031, 6, 1))
    weekly = step_dates(market.replace(steps_per_period=50), date(2024, 1, 31))
    assert weekly[50] == date(2025, 1, 31) and {gap.days for gap in np.diff(weekly)} <= {6, 7, 8}


def test_advice_is_the_oracles(srec):
    market = FIRM.replace(discount_rate=0.3, short_selling=False)
    market.save("m.toml")
    advice = srec(
        "advise --market m.toml --date 2/15/2025 --bank 310 --price 171 --out plan --json"
    )
    assert advice == srec("advise --market m.toml --step 8 --bank 310 --price 171 --json")
    best = oracle.solve(market)
    assert [12 * advice["generate"], 12 * advice["buy"]] == pytest.approx(best(8, 310, 171))
    # In the last period a certificate is worth the discounted penalty times the chance of a miss.
    assert advice["marginal_value"] == pytest.approx(
        300 * np.exp(-0.1) * advice["miss_probability"], abs=7
    )
    rng, bank, price, profit = np.random.default_rng(0), np.full(20_000, 310), 171, 0
    for step in range(8, 12):
        rates, shocks = best(step, bank, price), rng.normal(size=(2, 20_000))
        bank, price, earned = reference_step(market, step, bank, price, *rates, *shocks)
        profit += np.exp(-0.3 * (step - 8) / 12) * earned
    assert advice["expected_profit"] == pytest.approx(profit.mean(), abs=profit.std() / 35)
    assert advice["profit_range"] == pytest.approx(np.quantile(profit, [0.05, 0.95]), abs=150)
    assert "data:image/png" in Path("plan/report.html").read_text()


def test_a_quote_above_the_penalty_is_planned_at_the_penalty(srec):
    FIRM.save("m.toml")
    at, above = (
        srec(f"advise --market m.toml --step 8 --bank 400 --json --price {price}")
        for price in (300, 320)
    )
    assert "$320.00 is above the penalty of $300.00" in srec.err and at["warnings"] == []
    assert above["order"] == at["order"] < 0
    assert above["proceeds"] == pytest.approx(at["proceeds"] - 20 * at["order"])


def test_the_order_changes_at_the_prices_named(srec):
    FIRM.save("m.toml")
    ask = "advise --market m.toml --step 3 --bank 50 --paths 2 --json --price"
    advice = srec(ask, 171)
    buy, sell = advice["buy_below"], advice["sell_above"]
    orders = [srec(ask, price)["order"] for price in (buy, buy + 0.01, sell - 0.01, sell)]
    assert orders == [1, 0, 0, -1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--step 50 --bank 0 --price 1", "--step must be from 0 to 49"),
        ("--step 0 --bank 0 --price nan", "--price must be"),
        ("--step 0 --bank 0 --price -1", "--price must be"),
        ("--step 0 --bank 1e999 --price 1", "bank must lie between"),
        ("--step 0 --bank 2026=1 --price 1", "list them by age"),
        ("--date 2/30/2027 --bank 0 --price 1", "--date takes a date"),
    ],
)
def test_a_bad_question_is_refused_before_the_solve(srec, flags, cause):
    message = srec(f"advise {flags}", status=2)
    assert cause in message and "Solving" not in message


def test_under_expiry_the_order_allows_for_its_impact_and_for_noise(advise, solved):
    market = Market(
        periods=2,
        steps_per_period=6,
        certificate_life=1,
        requirement=100,
        trade_impact=0.2,
        trading_cost=0.1,
        commission=0.07,
    )
    advice, plan = advise(market, "--step 5 --bank 110 --price 110 --json"), solved(market)

    def profit(order):
        def policy(step, bank, price):
            return (advice["generation_rate"], 6 * order) if step == 5 else plan(step, bank, price)

        return simulate(market, policy, 500, step=5, bank=110, price=110).profit.mean()

    best = profit(advice["order"])
    assert best > max(map(profit, [-159, -101, advice["order"] - 10, advice["order"] + 10]))
    assert advice["expected_profit"] == pytest.approx(best, rel=0.02)
    assert advice["miss_probability"] < 0.5
