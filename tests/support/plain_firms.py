"""Firms simple enough that the right advice can be worked out by hand."""

import math

from srec_gym import Market

TRADER = Market(
    steps_per_period=2,
    start_date="2026-06-01",
    penalty=200,
    baseline=0,
    generation_noise=0,
    volatility=2,
    generation_impact=0,
    trade_impact=0,
    extra_generation_limit=0,
    trading_cost=0,
    trading_limit=400,
    sell_ahead=False,
    discount_rate=0.1,
)
HOME = TRADER.replace(requirement=0, trading_limit=[0, 20], commission=0.05, trading_fee=2)
SUPPLIER = TRADER.replace(requirement=100, trading_fee=[5, 2])
BUYER = SUPPLIER.replace(trading_limit=[400, 0], sell_lapsing=True)
HALF_YEAR = math.exp(-0.05)
