import time

import pytest

from experiments.commands.flags.grid import parse_grid
from experiments.commands.flags.options import chosen_market
from experiments.reports.sweeps import points_of
from srec_gym import Market

BASE = Market(periods=2, long_run_price=100, certificate_life=2, trading_limit=900)
TYPED = {
    "trading_fee": {"5": 5, "[5,2.5]": (5, 2.5)},
    "commission": {".07": 0.07, "[0, 0.02]": (0, 0.02)},
    "trading_limit": {"none": None, "[0,240]": (0, 240)},
    "extra_generation_limit": {"0": 0, "None": None},
    "sell_ahead": {"false": False, "True": True},
    "generation_curve": {"[[0,60],[100,90]]": ((0, 60), (100, 90)), "none": None},
    "trading_curve": {"[[-9,-1],[9,1]]": ((-9, -1), (9, 1)), "[[0,2]]": ((0, 2),)},
    "requirement_noise": {"30": 30, "[0,9]": (0, 9)},
    "price_reversion": {"1.5": 1.5, "0": 0},
    "long_run_price": {"180": 180, "[180,170]": (180, 170)},
    "certificate_life": {"1": 1, "none": None},
    "profile_start_month": {"6": 6, "1": 1},
}


@pytest.mark.parametrize(("name", "values"), TYPED.items(), ids=TYPED)
def test_set_and_vary_take_each_of_a_real_firms_fields(name, values):
    one_by_one = [chosen_market(BASE, [f"{name}={text}"]) for text in values]
    swept = [
        BASE.replace(**point) for point in points_of(parse_grid([f"{name}={','.join(values)}"]))
    ]
    for markets in one_by_one, swept:
        assert [getattr(market, name) for market in markets] == list(values.values())


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--market SRECVolatile-v0 --market=SREC-v0", "--market is given 2 times"),
        ("--set steps-per-period=3 --set steps_per_period=2", "--set steps_per_period is given"),
        ("--json --set drift=0", None),
    ],
)
def test_a_repeated_flag_never_drops_a_value_in_silence(srec, flags, warning):
    found = srec(f"solve --set steps_per_period=2 {flags} --json")
    assert Market(**found["market"]) == Market(steps_per_period=2)
    assert warning in srec.err if warning else "warning" not in srec.err


@pytest.mark.parametrize("flag", ["solve --set", "sweep --vary", "train --param"])
@pytest.mark.parametrize(
    "value",
    [
        "[" * 50_000,
        "{" + "a." * 50_000 + "a=1}",
        "9" * 50_000,
        "[1," * 50_000,
        "1:2:" + "9" * 50_000,
    ],
    ids=["nested", "dotted", "digits", "lists", "range"],
)
def test_a_monstrous_value_gets_a_quick_and_short_refusal(srec, flag, value):
    srec(f"{flag} drift", status=2)  # loads the command's libraries
    began = time.process_time()
    assert len(srec(flag, f"drift={value}", status=2)) < 400
    assert time.process_time() - began < 0.5
