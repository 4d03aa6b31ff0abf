from datetime import date
from pathlib import Path

import pytest
from histories import months, write

from experiments.analyst.calibrate.presets import states
from srec_gym import Market

JUNE, JANUARY = "--set start_date=2026-06-01", "--set start_date=2026-01-01"


@pytest.mark.parametrize(
    ("flags", "penalties", "life"),
    [
        (f"NJ {JUNE}", [188, 178, 168, 158, 148], 5),
        (f"dc {JANUARY}", [440, 420, 400, 380, 360], 5),
        (f"Virginia {JANUARY}", [75 * 1.01**year for year in range(5, 10)], 5),
        (f"DE {JUNE}", [150] * 5, 3),
    ],
)
def test_a_state_gives_its_penalties_and_life(srec, flags, penalties, life):
    srec(f"calibrate --role seller --state {flags}")
    market = Market.load("market.toml")
    assert market.penalty == pytest.approx(penalties, abs=0.005)
    assert market.certificate_life == life
    assert "checked 20" in Path("market.toml").read_text()


@pytest.mark.parametrize("code", states())
def test_with_no_file_a_preset_covers_today_and_names_its_stand_ins(srec, code):
    srec(f"calibrate --state {code} --role buyer")
    market = Market.load("market.toml")
    assert market.start_date.month == {"NJ": 6, "DE": 6}.get(code, 1)
    assert 0 <= (date.today() - market.start_date).days < 366
    assert (market.baseline, market.extra_generation_limit, market.sell_ahead) == (0, 0, False)
    assert "requirement = 1000 SRECs a year is a stand-in" in srec.err
    assert "initial_price" in srec.err and "out of scale" not in srec.err


def test_a_seller_owes_nothing_and_can_only_sell(srec):
    srec("calibrate --state NJ --role seller --set baseline=5.6")
    market = Market.load("market.toml")
    assert (market.requirement, market.trading_limit[0], market.extra_generation_limit) == (0, 0, 0)
    assert market.trading_limit[1] * market.dt >= 5 * 5.6
    assert "baseline" not in srec.err and "out of scale" not in srec.err


def test_the_users_own_market_outranks_assumptions_but_not_rules(srec):
    Path("own.toml").write_text("requirement = 70\npenalty = 999\ncommission = 0.07\nperiods = 2")
    srec(f"calibrate --market own.toml --state NJ --role buyer {JUNE}")
    market = Market.load("market.toml")
    assert (market.requirement, market.penalty, market.trading_fee) == (70, (188, 178), 0)


def test_years_that_a_preset_does_not_know(srec):
    srec("calibrate --state NJ --role seller --set start_date=2031-06-01")
    assert "known up to 2033" in srec.err
    assert "--set penalty" in srec("calibrate --state NJ --set start_date=2012-06-01", status=2)
    assert "only for NJ, DC" in srec("calibrate --state PA", status=2)
    assert "June, March" in srec("calibrate --state NJ --year-start 3", status=2)


def test_with_no_role_a_roof_that_could_generate_at_will_is_named(srec):
    write("roof.csv", "month,kWh", [(month, 470) for month in months(12)])
    srec("calibrate --generation roof.csv")
    assert "no --role was given" in srec.err
    srec("calibrate --generation roof.csv --set extra_generation_limit=0")
    assert "--role" not in srec.err


def test_a_preset_keeps_only_a_drift_that_the_prices_show(srec):
    wobble = [0, 3, -2, 1, 4, -3, 0, 2, -1, 1, 5, 2, 3]
    fits = []
    for slope in 0, -4:
        prices = [150 + slope * index + one for index, one in enumerate(wobble)]
        write("p.csv", "date,price", zip(months(13), prices, strict=True))
        fits.append(srec(f"calibrate --prices p.csv --state NJ --role seller {JUNE} --json"))
    assert fits[0]["expected_prices"]["2031"] == pytest.approx(153 * 148 / 188, rel=0.002)
    assert fits[1]["market"]["drift"] == pytest.approx(-45, rel=0.01)


def test_a_buyer_sells_only_what_would_lapse(srec):
    market = srec("calibrate --state DE --role buyer --set drift=0 --json")["market"]
    assert market["trading_limit"][1] == 0 and market["sell_lapsing"]


def test_a_penalty_that_nobody_gave_is_named(srec):
    write("p.csv", "date,price", zip(months(4), [41, 43, 40, 42], strict=True))
    srec("calibrate --prices p.csv --role seller")
    assert "penalty = 300 is a stand-in, beside a price of $42.00" in srec.err
    for flags in "--set penalty=300", "--state VA":
        srec(f"calibrate --prices p.csv {flags}")
        assert "penalty =" not in srec.err
