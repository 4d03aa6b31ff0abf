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
