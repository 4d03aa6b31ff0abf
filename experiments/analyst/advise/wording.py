"""Advice in a broker's words. What does not apply to the firm is left unsaid."""

import math

import numpy as np

from experiments.analyst.advise.advice import Advice
from experiments.analyst.advise.facts import Facts
from experiments.analyst.advise.orders import PriceRange
from experiments.analyst.advise.reason import next_purchase, reason
from experiments.analyst.phrases import Hinted, cash, deadline, estimate, horizon, percent
from experiments.analyst.planning.limits import sells_only_lapsing
from experiments.analyst.planning.position import cap_name
from experiments.reports.tables import dollars, significant
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of

_NOTABLE_RISK = 0.1
_REACH = 4  # standard deviations of one decision's move in the price
_LEAST_REACH = 0.1  # of the price: quotes differ by this much, however calm the model is


def instructions(advice: Advice, facts: Facts) -> list[str]:
    """The order and its reason, then the prices to act at, then anything else to know."""
    now = _orders, _why, _overruled, _at_limit, _prices, _nearby, _generation
    ahead = _later, _later_swaps, _window_price, _miss, _miss_limit, _later_years, _hedge, _horizon
    lines = (say(advice, facts) for say in (*now, *ahead))
    return [line for line in lines if line]


def chooses_generation(advice: Advice) -> bool:
    """Could the firm add half an SREC a period at any price, or does the plan hold it back?"""
    market, schedule = advice.market, schedule_of(advice.market)
    extra = costs_of(market).generation.rate(schedule.penalty.max()) * market.period_length
    return bool(extra >= 0.5 or _held_back(advice))


def _orders(advice: Advice, facts: Facts) -> str:
    first, second = _order(advice, facts), facts["second_order"]
    if not second:
        return first
    money = cash(abs(facts["second_proceeds"]))
    if second > 0:
        return f"{first} Also buy {second:,} new ones for later years, which costs {money}."
    return f"{first} Also sell {-second:,} of your oldest before they lapse, which brings {money}."


def _order(advice: Advice, facts: Facts) -> str:
    size = abs(advice.order)
    if not size:
        return "Nothing to sell yet." if advice.waits_for_a_lot else "Hold: do not trade now."
    money, costs = cash(abs(facts["proceeds"])), facts["trading_cost"]
    if advice.order > 0:
        line = f"Buy {size:,} now. That costs {money}"
        return line + (f", of which {cash(costs)} is trading costs." if costs >= 0.005 else ".")
    line = f"Sell {size:,} now. That {'brings' if facts['proceeds'] >= 0 else 'costs'} {money}"
    line += f", after {cash(costs)} of trading costs." if costs >= 0.005 else "."
    if (ahead := size - math.floor(max(advice.position.in_hand, 0) + 1e-9)) > 0:
        line += f" You do not hold {ahead:,} of them yet: they are sold ahead."
    return line


def _why(advice: Advice, facts: Facts) -> str:
    return f"Why: {reason(advice)}"


def _overruled(advice: Advice, facts: Facts) -> str:
    if advice.order == advice.decision.plan_order:
        return ""
    return f"The plan that it beat would {_verb(advice.decision.plan_order)} now."


def _at_limit(advice: Advice, facts: Facts) -> str:
    size = abs(advice.order)
    most = (advice.trades.high if advice.order > 0 else -advice.trades.low) * advice.market.dt
    if not size or size + advice.lot <= most + 1e-9:
        return ""
    if advice.order < 0 and sells_only_lapsing(advice.market):
        return ""
    if advice.lot > 1:
        return "That is all that trading_limit allows in whole lots."
    return "That is all that trading_limit allows."


def _prices(advice: Advice, facts: Facts) -> str:
    """A price that the market will not reach is left out: it would read as a limit price."""
    if advice.curve is None:
        return ""
    low, high = likely_prices(advice)
    one = "one" if advice.lot == 1 else "a lot"
    verbs = "Buy", f"Once you hold {one}, sell" if advice.waits_for_a_lot else "Sell"
    likely = "that the market is likely to reach in this decision"
    said, always = [], False
    for verb, prices in zip(verbs, (advice.buy, advice.sell), strict=True):
        if prices is None or (prices.above or 0.0) > high or (prices.below or math.inf) < low:
            continue
        above = prices.above if prices.above and prices.above > low else None
        below = prices.below if prices.below and prices.below < high else None
        if above is not None or below is not None:
            said.append(f"{verb} {_prices_in(PriceRange(above, below))}.")
            continue
        always = True
        if verb == "Buy" and prices.below is None:
            # Inside a true-up window, the cap is the next year's penalty, and not the one at stake.
            position = advice.position
            name = "price cap" if position.in_window else cap_name(position.book.market)
            said.append(f"Buy at any price up to the {name} of {dollars(advice.curve.cap)}.")
        else:
            said.append(f"{verb} at any price {likely}.")
    if not said:
        return f"No price {likely} would call for a trade."
    return " ".join(said if always else [*said, "At other prices, hold."])


def likely_prices(advice: Advice) -> tuple[float, float]:
    """The range that the price is likely to stay in until the next decision."""
    terms, price = schedule_of(advice.market).terms[advice.state.step], advice.state.price
    trend = terms.drift * terms.dt + terms.pull * (terms.long_run_price - price)
    reach = max(_REACH * terms.price_sd + abs(trend), _LEAST_REACH * price)
    return price - reach, price + reach


def _prices_in(prices: PriceRange) -> str:
    ends = [dollars(end) for end in prices if end is not None]
    if len(ends) == 2:
        return f"between {ends[0]} and {ends[1]}"
    return f"below {ends[0]}" if prices.above is None else f"above {ends[0]}"


def _nearby(advice: Advice, facts: Facts) -> str:
    others = [
        f"{_verb(one['order'])} at {cash(one['price'])}"
        for one in facts["nearby"]
        if one["order"] not in (0, advice.order) and one["price"] != advice.state.price
    ]
    return f"The amount depends on the price: {', or '.join(others)}." if others else ""


def _verb(order: int) -> str:
    return f"{'buy' if order > 0 else 'sell'} {abs(order):,}" if order else "hold"


def _generation(advice: Advice, facts: Facts) -> str:
    if not chooses_generation(advice):
        return ""
    amount, extra = (
        f"{significant(facts['generate'])} SRECs in this decision",
        facts["above_baseline"],
    )
    if _held_back(advice):
        return f"Generate only {amount}: the full baseline would push the price down."
    if extra < 0.005:
        return f"Generate the baseline alone, {amount}: more would not pay."
    return f"Generate {amount}, {significant(extra)} of them above the baseline."


def _held_back(advice: Advice) -> bool:
    baseline = schedule_of(advice.market).baseline[advice.state.step]
    return bool(advice.decision.generation_rate < baseline * (1 - 1e-6))


def _later(advice: Advice, facts: Facts) -> str:
    amounts = advice.later_trades
    if not (advice.position.owes and abs(total := amounts.sum()) >= 1):
        return ""
    verb = "buy" if total > 0 else "sell"
    when = deadline(advice.position, advice.position.period, "by")
    mostly_last = len(amounts) > 1 and amounts[-1] / total > 0.5
    line = f"Expect to {verb} {_about(abs(total))} later, {when}"
    return line + (", most of them in the last decision." if mostly_last else ".")


def _later_swaps(advice: Advice, facts: Facts) -> str:
    if (total := advice.later_swaps.sum()) < 1:
        return ""
    when = deadline(advice.position, advice.position.period, "by")
    return f"Also expect to sell {_about(total)} old ones and buy as many new ones, {when}."


def _about(srecs: float) -> str:
    rounded = round(float(f"{srecs:.3g}"))
    return f"about {rounded:,}"


def _window_price(advice: Advice, facts: Facts) -> str:
    """The model has one price for all vintages, and a broker may not."""
    position, window = advice.position, advice.position.clock.window
    if not window or position.in_window:
        return ""
    end = advice.forecast.columns_of(position.period).stop
    inside = slice(end - window, end)
    bought = advice.forecast.bought[:, inside].mean(axis=0).clip(0)
    bought += advice.forecast.swapped[:, inside].mean(axis=0)
    if bought.sum() < 1:
        return ""
    price = np.average(advice.forecast.price[:, inside].mean(axis=0), weights=bought)
    return (
        f"That counts on buying this vintage after its year's end at the next year's price, about "
        f"{dollars(price, 0)}. Ask your broker whether it will trade higher."
    )


def _miss(advice: Advice, facts: Facts) -> str:
    """Why the plan would rather pay than comply, which a compliance officer will ask."""
    chance, schedule = facts["miss_probability"], schedule_of(advice.market)
    if chance < _NOTABLE_RISK or advice.limit is not None:
        return ""
    step, penalty = advice.state.step, schedule.penalty[advice.position.period]
    accepts = f"The plan accepts a {chance:.0%} chance of falling short"
    cost = next_purchase(advice, after=max(advice.order, 0))
    if not math.isfinite(cost):
        return f"{accepts}: it cannot buy more now."
    today = penalty * schedule.step_discount ** (advice.position.this_year.stop - step)
    if cost < today:
        why = f"one too few costs the penalty of {dollars(penalty)}, but buying one more now costs "
        why += f"{dollars(cost)} whether it is needed or not"
    else:
        worth = f", or {dollars(today)} in today's money," if cost < penalty else ""
        why = f"a penalty of {dollars(penalty)} at the deadline{worth}"
        why += f" beats paying {dollars(cost)} now"
    return Hinted(f"{accepts}: {why}.", "To limit the chance of falling short, give --max-miss.")


def _miss_limit(advice: Advice, facts: Facts) -> str:
    if not (limit := facts["limit"]):
        return ""
    when = "in each year" if limit["every_year"] else "this year"
    kept = f"the chance of falling short {when} within {100 * limit['max_miss']:g}%"
    if advice.decision is advice.unlimited:
        return f"The best plan already keeps {kept}, so the limit costs nothing."
    return (
        f"Keeping {kept} costs {_average_cost(limit)}. With no limit the plan would "
        f"{_verb(limit['order_without'])} now, and this year's chance would be "
        f"{percent(limit['miss_probability_without'])}."
    )


def _later_years(advice: Advice, facts: Facts) -> str:
    if advice.limit is None or advice.limit.every_year:
        return ""
    worst = max(facts["years"][1:], key=lambda year: year["miss_probability"], default=None)
    if worst is None or worst["miss_probability"] <= advice.limit.max_miss:
        return ""
    return Hinted(
        f"The limit holds for this year only: in {worst['year']} the chance is "
        f"{percent(worst['miss_probability'])}.",
        "To hold the limit in each year, give --every-year.",
    )


def _hedge(advice: Advice, facts: Facts) -> str:
    if not (hedge := facts["hedge"]):
        return ""
    if max(abs(hedge[key]) for key in ("cost", "saving", "year_saving")) < 0.5:
        return "The plan that earns most on average is also the best at your risk tolerance."
    overall, this_year = (
        f"{'saves' if hedge[key] > -0.5 else 'costs'} {_roughly(abs(hedge[key]))}"
        for key in ("saving", "year_saving")
    )
    line = (
        f"The hedge costs {_average_cost(hedge)}, and {overall} in the worst 5% of futures, "
        f"{horizon(advice.position)}."
    )
    if advice.position.period < advice.market.periods - 1:
        line += f" In a bad year, the worst 5% for this year's cash, it {this_year}."
    if advice.decision is not advice.unlimited:
        return f"{line} These figures leave out the limit on falling short."
    return f"{line} A plan that ignores risk would {_verb(hedge['order_without'])} now."


def _average_cost(comparison: dict[str, float]) -> str:
    cost, error = comparison["cost"], comparison["cost_stderr"]
    if math.isinf(error):
        return "an amount that so few paths cannot tell"
    if abs(cost) <= 2 * error:
        return f"at most {estimate(max(cost + 2 * error, 1.0))} on average"
    return f"{(_roughly if error > 0.005 * abs(cost) else estimate)(cost)} on average"


def _roughly(amount: float) -> str:
    """To the two digits that a simulation of a difference gives."""
    return estimate(float(f"{amount:.2g}"))


def _horizon(advice: Advice, facts: Facts) -> str:
    market, period = advice.market, advice.position.period
    if period < market.periods - 1 or market.certificate_life == 1:
        return ""
    return (
        f"The plan counts SRECs left {deadline(advice.position, period)} as worthless, because the "
        "market ends there. If yours goes on, add periods."
    )
