from datetime import date
from pathlib import Path

import pytest
from histories import months, write

from experiments.analyst.calibrate.checks import added_output_warnings
from experiments.analyst.calibrate.presets import states
from srec_gym import Market
from srec_gym.model.schedule import schedule_of

JUNE, JANUARY = "--set start_date=2026-06-01", "--set start_date=2026-01-01"
UPDATE = "calibrate --market market.toml --json"
QUICK = "--set drift=0"  # fitting one is most of a preset's time


@pytest.mark.parametrize(
    ("flags", "penalties", "life"),
    [
        (f"NJ {JUNE}", [188, 178, 168, 158, 148], 5),
        (f"dc {JANUARY}", [440, 420, 400, 380, 360], 5),
        ("DC --set start_date=2040-01-01", [300, 300, 100, 100, 100], 5),
        (f"Virginia {JANUARY}", [75 * 1.01**year for year in range(5, 10)], 5),
        (f"DE {JUNE}", [150] * 5, 3),
    ],
)
def test_a_state_gives_its_penalties_and_life(srec, flags, penalties, life):
    srec(f"calibrate --role seller --state {flags} {QUICK}")
    market = Market.load("market.toml")
    assert market.penalty == pytest.approx(penalties, abs=0.005)
    assert market.certificate_life == life
    assert "checked 20" in Path("market.toml").read_text()


@pytest.mark.parametrize("code", states())
def test_with_no_file_a_preset_covers_today_and_names_its_stand_ins(srec, code):
    srec(f"calibrate --state {code} --role buyer --date 12/25/2026 {QUICK}")
    market = Market.load("market.toml")
    assert market.start_date.month == {"NJ": 6, "DE": 6}.get(code, 1)
    assert 0 <= (date(2026, 12, 25) - market.start_date).days < 366
    assert (market.baseline, market.extra_generation_limit, market.sell_ahead) == (0, 0, False)
    assert "requirement = 1000 SRECs a year is a stand-in" in srec.err
    assert "initial_price" in srec.err and "out of scale" not in srec.err


def test_a_seller_owes_nothing_and_can_only_sell(srec):
    srec(f"calibrate --state NJ --role seller --set baseline=5.6 {QUICK}")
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
    srec(f"calibrate --state NJ --role seller --set start_date=2031-06-01 {QUICK}")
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
        srec(f"calibrate --prices p.csv {flags} {QUICK}")
        assert "penalty =" not in srec.err


def yearly(name):
    return getattr(schedule_of(Market.load("market.toml")), name).reshape(-1, 12).mean(axis=1)


@pytest.mark.parametrize("plant", ["--set baseline=6", "--generation roof.csv"])
def test_a_plant_earns_nothing_after_its_last_year(srec, plant):
    write("roof.csv", "month,kWh", [(month, 500) for month in months(12)])
    srec(f"calibrate --state NJ --role seller {JUNE} {QUICK} {plant}")
    assert "counted through 2031" in " ".join(srec.err.split())
    for flags, output in [
        ("--last-year 2028", [6, 6, 0, 0, 0]),
        ("--set periods=4", [6, 6, 0, 0]),
        ("--set start_date=2027-06-01", [6, 0, 0, 0]),
        ("--last-year 2030", [6, 6, 6, 0]),
    ]:
        srec(f"{UPDATE} {flags}")
        assert yearly("baseline") == pytest.approx(output)
        assert yearly("bank_sd") == pytest.approx([0.05 * one / 12**0.5 for one in output])
        assert "--last-year" not in srec.err and "first entry" not in srec.err
    assert srec(UPDATE)["changed"] == {}
    srec(f"{UPDATE} --last-year none")
    assert yearly("baseline") == pytest.approx([6] * 4)


def test_an_edit_of_a_plant_with_a_last_year_stays(srec):
    srec(f"calibrate --state NJ --role seller {JUNE} {QUICK} --set baseline=6 --last-year 2028")
    file = Path("market.toml")
    file.write_text(file.read_text().replace("[[6.0], [6.0],", "[[6.0], [9.0],"))
    srec(UPDATE)
    assert yearly("baseline") == pytest.approx([6, 9, 0, 0, 0])


def test_a_suppliers_requirement_follows_its_states_share_of_the_load(srec):
    market = srec(f"calibrate --state NJ --load 2,800,000 {JUNE} {QUICK} --json")["market"]
    assert market["requirement"] == [121_800, 104_720, 85_960, 61_880, 44_240]
    assert market["requirement_noise"] == pytest.approx([3_654, 3_141.6, 2_578.8, 1_856.4, 1_327.2])
    moved = srec(f"{UPDATE} --set start_date=2027-06-01")["market"]
    assert moved["requirement"][:4] == market["requirement"][1:]
    assert srec(f"{UPDATE} --set requirement=50")["market"]["requirement"] == 50
    assert srec(f"{UPDATE} --load 1,000")["market"]["requirement"][0] == 37.4


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--load 1000", "--load needs --state"),
        ("--state VA --load 1000", "no solar share"),
        ("--state NJ --role seller --load 1000", "a seller owes nothing"),
        ("--state NJ --load 1000 --set requirement=5", "leave out --set requirement"),
        ("--state NJ --load 0", "above 0"),
        ("--state NJ --last-year 15", "such as 2028"),
    ],
)
def test_a_load_or_a_last_year_that_cannot_be_used_is_refused(srec, flags, message):
    assert message in srec(f"calibrate {flags}", status=2)


def test_panels_that_a_preset_does_not_cover_are_named(srec):
    srec(f"calibrate --state VA --role seller --set baseline=3000 {QUICK}")
    assert "about 2.4 MW" in srec.err
    srec(f"calibrate --state VA --role seller --set baseline=1000 {QUICK}")
    assert "MW" not in srec.err and added_output_warnings("market.toml", 100) == []
    assert "up to 1 MW" in added_output_warnings("market.toml", 500)[0]

    for growth in 1, 2:
        kwh = [500] * 15 + [500 * growth] * 15
        write("roof.csv", "month,kWh", zip(months(30), kwh, strict=True))
        srec(f"calibrate --state NJ --role seller --generation roof.csv {QUICK}")
        assert ("closed to new panels" in " ".join(srec.err.split())) == (growth > 1)
    assert "on 30 April 2020" in added_output_warnings("market.toml", 5)[0]


@pytest.mark.parametrize(
    ("flags", "start", "months"),
    [
        ("--role buyer --date 10/15/2027", "2026-06-01", 6),
        ("--role buyer --date 11/30/2027", "2026-06-01", 6),
        ("--role buyer --date 12/1/2027", "2027-06-01", 6),
        ("--role buyer --date 10/15/2027 --set true_up_months=0", "2027-06-01", 0),
        ("--role seller --date 10/15/2027", "2027-06-01", 0),
    ],
)
def test_inside_a_true_up_window_the_market_starts_with_the_closing_year(
    srec, flags, start, months
):
    srec(f"calibrate --state NJ {flags} {QUICK}")
    market = Market.load("market.toml")
    assert (str(market.start_date), market.true_up_months) == (start, months)


def test_an_update_inside_the_window_keeps_the_closing_year(srec):
    srec(f"calibrate --state NJ --role buyer --date 12/25/2026 {QUICK}")
    update = "calibrate --market market.toml --date"
    assert "until 30 November 2027" in " ".join(srec(f"{update} 10/15/2027").split())
    assert "start_date=2027-06-01" in srec(f"{update} 12/1/2027")
    srec(f"{update} 10/15/2027 --set start_date=2027-06-01")
    assert "start_date=2026-06-01" in srec.err
    # A start that was moved to the true-up date, as release 0.3.0 advised, gets no second window.
    srec(f"{update} 10/15/2027 --set start_date=2026-12-01")
    assert Market.load("market.toml").true_up_months == 0
