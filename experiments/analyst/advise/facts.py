"""The advice by name, for programs and for the wording alike."""

from typing import Any

import numpy as np

from experiments.analyst.advise.advice import Advice
from experiments.analyst.planning.forecast import mean_of_pairs
from experiments.analyst.planning.rivals.race import Result
from experiments.analyst.planning.summaries import by_decision, by_year, of_the_book
from srec_gym.model.risk import worst_mean
from srec_gym.model.schedule import schedule_of

Facts = dict[str, Any]


def facts_of(advice: Advice) -> Facts:
    years = by_year(advice.forecast)
    return {
        **_question(advice),
        **_order(advice),
        **_this_year(advice),
        "vintages": [row._asdict() for row in advice.vintages],
        **_value(advice),
        "year_cost": 0.0 - years[0]["cash"],
        "year_cost_95": 0.0 - years[0]["cash_low"],
        "limit": _limit(advice),
        "hedge": _hedge(advice),
        "race": _race(advice),
        "years": years,
        "schedule": by_decision(advice.forecast),
    }


def _question(advice: Advice) -> Facts:
    position = advice.position
    first_day, last_day = position.days_of(advice.state.step) or (None, None)
    return {
        "step": position.book.step,
        "first_day": first_day,
        "last_day": last_day,
        "bank": position.book.holdings.bank,
        "price": advice.state.price,
        "quote": position.quote,
        "lot": advice.lot,
        **of_the_book(position),
    }


def _order(advice: Advice) -> Facts:
    dt, quote, decision = advice.market.dt, advice.position.quote, advice.decision
    second = decision.second_order

    def trading_cost(order: int) -> float:
        return float(advice.trades.cost(order / dt, quote, dt))

    def proceeds(order: int) -> float:
        return 0.0 - order * quote - trading_cost(order)

    cap = schedule_of(advice.market).cap[advice.state.step]
    nearby = advice.curve.nearby(advice.order) if advice.curve else {}
    output = (
        decision.generation_rate * dt + advice.position.flows.withheld_output[advice.state.step]
    )
    return {
        "order": advice.order,
        "proceeds": proceeds(advice.order),
        "trading_cost": trading_cost(advice.order),
        "second_order": second or None,
        "second_proceeds": proceeds(second) if second else None,
        "sell_above": advice.sell and (advice.sell.above or 0.0),
        "sell_below": advice.sell and advice.sell.below,
        "buy_below": advice.buy and (advice.buy.below or cap),
        "buy_above": advice.buy and advice.buy.above,
        "nearby": [{"price": price, "order": order} for price, order in nearby.items()],
        "generate": output,
        "above_baseline": advice.above_baseline,
        "buy": decision.trading_rate * dt,
        "generation_rate": output / dt,
        "trading_rate": decision.trading_rate,
        "marginal_value": advice.marginal_value,
    }


def _this_year(advice: Advice) -> Facts:
    chance, shortfall = (values.mean() for values in advice.forecast.miss)
    return {
        "buy_later": advice.later_trades.sum(),
        "miss_probability": chance,
        "shortfall_if_missed": max(shortfall, 0.0) / chance if chance else 0.0,
    }


def _value(advice: Advice) -> Facts:
    """With no limit and no hedge, the value is that of the plan with all its fractions."""
    profit = advice.forecast.profit
    rounding = advice.decision.rounding_cost if advice.decision is advice.neutral else 0.0
    mean = advice.neutral_control.value_of(profit)
    equivalent = advice.control.value_of(profit)
    optima = (advice.unlimited, advice.control), (advice.neutral, advice.neutral_control)
    grids = max(
        one.plan.error(control.expiry_cost(one.forecast.profit), advice.position.worth)
        for one, control in optima
    )
    return {
        "expected_profit": mean.value + rounding,
        "error": grids + 2 * max(mean.stderr, equivalent.stderr),
        "certainty_equivalent": equivalent.value + rounding,
        "rounding_cost": rounding,
        "expiry_cost": advice.neutral_control.expiry_cost(advice.neutral.forecast.profit),
        "profit_range": np.quantile(profit, [0.05, 0.95]),
    }


def _limit(advice: Advice) -> Facts | None:
    if advice.limit is None:
        return None
    without = advice.unlimited.forecast
    cost = mean_of_pairs(without.profit - advice.forecast.profit)
    return {
        "max_miss": advice.limit.max_miss,
        "every_year": advice.limit.every_year,
        "cost": cost.value,
        "cost_stderr": cost.stderr,
        "order_without": advice.unlimited.order,
        "miss_probability_without": without.miss.chance.mean(),
        "planning_penalty": schedule_of(advice.plan.market).penalty[advice.position.period],
    }


def _hedge(advice: Advice) -> Facts | None:
    if not advice.market.risk_aversion:
        return None
    hedged, bare = advice.unlimited.forecast, advice.neutral.forecast
    cost = mean_of_pairs(bare.profit - hedged.profit)
    this_year = hedged.columns_of(advice.position.period)
    hedged_cash, bare_cash = (one.cash[:, this_year].sum(axis=1) for one in (hedged, bare))
    return {
        "risk_tolerance": 1 / advice.position.book.market.risk_aversion,
        "cost": cost.value,
        "cost_stderr": cost.stderr,
        "saving": worst_mean(hedged.profit).value - worst_mean(bare.profit).value,
        "year_saving": worst_mean(hedged_cash).value - worst_mean(bare_cash).value,
        "order_without": advice.neutral.order,
    }


def _race(advice: Advice) -> Facts:
    decision = advice.decision
    return Result(decision.margins, decision.winner).facts() | {"plan_order": decision.plan_order}
