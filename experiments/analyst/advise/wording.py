"""Advice in a broker's words. What does not apply to the firm is left unsaid."""

import math

from experiments.analyst.advise.advice import Advice, waits_for_one
from experiments.analyst.planning.holdings import vintage_name, vintage_year
from experiments.analyst.advise.orders import PriceRange
from experiments.analyst.calendar import days_of, days_of_period, spelt, spelt_span
from experiments.reports.tables import Table, dollars, number, significant
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of

_WORTH_A_LINE = 0.002  # of the expected profit
_NOTABLE_RISK = 0.1


def situation(advice: Advice) -> str:
    """The question as it was understood."""
    market, step = advice.market, advice.state.step
    when = f"Decision {step % market.steps_per_period + 1} of {market.steps_per_period}"
    year = vintage_year(market, advice.period)
    when += f" in compliance year {year}" if year else f" in period {advice.period + 1}"
    if days := days_of(market, step):
        when += f", {spelt_span(*days)}"
    return f"{when}. You hold {_srecs(advice.state.bank)}, and the price is {_cash(advice.quote)}."


def instructions(advice: Advice) -> list[str]:
    """The order first, then the prices to act at, then anything else to do."""
    lines = (
        say(advice)
        for say in (_order, _limit, _prices, _nearby, _generation, _later, _risk, _horizon)
    )
    return [line for line in lines if line]


def expiry_table(advice: Advice, by_vintage: bool) -> Table | None:
    rows = [
        [
            row.vintage,
            spelt(row.last_day)
            if row.last_day
            else f"the end of period {advice.period + row.deadlines_left}",
            _count(row.held),
            _count(round(row.expected_to_lapse or 0.0, 1)),
        ]
        for row in advice.vintages
    ]
    caption = f"{'Use' if advice.owes else 'Sell'} the oldest first." if len(rows) > 1 else ""
    if not by_vintage and len(advice.state.ledger) > 1:
        year = vintage_year(advice.market, advice.period)
        example = f"{year - 1}=1,{year}=3" if year else "[3,1], newest first"
        caption = f"The bank is taken to be new. If some is older, give it as in --bank {example}."
    header = ["Vintage", "Usable until", "Held", "Expected to lapse"]
    return Table(header, rows, caption, labels=2) if rows else None


def forecast_table(advice: Advice) -> Table:
    facts, rows = advice.facts, []
    if advice.owes:
        due = schedule_of(advice.market).requirement[advice.period]
        rows.append([f"Due {_deadline(advice.market, advice.period)}", _srecs(due)])
        rows.append(["  chance of falling short", f"{facts['miss_probability']:.1%}"])
        if facts["miss_probability"]:
            short = f"{significant(facts['shortfall_if_missed'])} SRECs"
            rows.append(["  short by, on average, if so", short])
    rows.append(["One more SREC in the bank is worth", dollars(advice.marginal_value)])

    profit = advice.expected_profit
    noun, sign = ("profit", 1) if round(profit) >= 0 else ("cost", -1)
    end = _deadline(advice.market, advice.market.periods - 1, "to")
    rows.append([f"Expected {noun} {end}", _estimate(sign * profit)])
    extras = {
        "  which allows for a loss to expiry of": advice.expiry_cost,
        "  less, for trading whole SRECs now": advice.rounding_cost,
    }
    for label, amount in extras.items():
        if amount > max(1.0, _WORTH_A_LINE * abs(profit)):
            rows.append([label, _estimate(amount)])
    low, high = (_estimate(end) for end in sorted(sign * facts["profit_range"]))
    if low != high:
        rows.append(["  nine times in ten, within", f"{low} to {high}"])
    caption = "Money is discounted to today." if advice.market.discount_rate else ""
    return Table(["What to expect", ""], rows, caption)


def chooses_generation(advice: Advice) -> bool:
    """Could the firm add half an SREC a period at any price, or does the plan hold it back?"""
    market, schedule = advice.market, schedule_of(advice.market)
    extra = costs_of(market).generation.rate(schedule.penalty.max()) * market.period_length
    return bool(extra >= 0.5 or _held_back(advice))


def _order(advice: Advice) -> str:
    facts, size, market = advice.facts, abs(advice.order), advice.market
    if not size:
        if waits_for_one(market, advice.state):
            return "Nothing to sell yet: SRECs trade whole."
        wish, verb = abs(facts["buy"]), "buy" if facts["buy"] > 0 else "sell"
        fraction = f" The plan would {verb} only {wish:.2f}, and SRECs trade whole."
        return "Hold: do not trade now." + fraction * (0.005 < wish < 0.995)
    cash, costs = _cash(abs(facts["proceeds"])), facts["trading_cost"]
    if advice.order > 0:
        line = f"Buy {size:,} now. That costs {cash}"
        return line + (f", of which {_cash(costs)} is trading costs." if costs >= 0.005 else ".")
    line = f"Sell {size:,} now. That {'brings' if facts['proceeds'] >= 0 else 'costs'} {cash}"
    line += f", after {_cash(costs)} of trading costs." if costs >= 0.005 else "."
    if (ahead := size - math.floor(max(advice.state.bank, 0))) > 0:
        line += f" You do not hold {ahead:,} of them yet: they are sold ahead."
    return line


def _limit(advice: Advice) -> str:
    trades, size = costs_of(advice.market).trading, abs(advice.order)
    most = (trades.high if advice.order > 0 else -trades.low) * advice.market.dt
    return "That is all that trading_limit allows." if size and size + 1 > most + 1e-9 else ""


def _prices(advice: Advice) -> str:
    sell = "Once you hold one, sell" if waits_for_one(advice.market, advice.state) else "Sell"
    sides = [("Buy", advice.buy), (sell, advice.sell)]
    said = [f"{verb} {_prices_in(prices)}." for verb, prices in sides if prices]
    if not said:
        return "No price up to the penalty would call for a trade in this decision."
    cap = dollars(schedule_of(advice.market).cap[advice.state.step])
    if advice.buy == PriceRange(None, None):
        return f"Buy at any price up to the penalty of {cap}."
    if advice.sell == PriceRange(None, None):
        return said[-1]
    return " ".join([*said, "At other prices, hold."])


def _prices_in(prices: PriceRange) -> str:
    if prices.above is None:
        return "at any price" if prices.below is None else f"below {dollars(prices.below)}"
    if prices.below is None:
        return f"above {dollars(prices.above)}"
    return f"between {dollars(prices.above)} and {dollars(prices.below)}"


def _nearby(advice: Advice) -> str:
    others = [
        f"{'buy' if order > 0 else 'sell'} {abs(order):,} at {_cash(price)}"
        for price, order in advice.nearby.items()
        if order not in (0, advice.order) and price != advice.state.price
    ]
    return f"The amount depends on the price: {', or '.join(others)}." if others else ""


def _generation(advice: Advice) -> str:
    if not chooses_generation(advice):
        return ""
    facts = advice.facts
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
    return bool(advice.generation_rate < baseline * (1 - 1e-6))


def _later(advice: Advice) -> str:
    amounts = advice.later_trades
    if not (advice.owes and abs(total := amounts.sum()) >= 1):
        return ""
    verb, size = "buy" if total > 0 else "sell", round(float(f"{abs(total):.3g}"))
    line = f"Expect to {verb} about {size:,} later, {_deadline(advice.market, advice.period, 'by')}"
    mostly_last = len(amounts) > 1 and amounts[-1] / total > 0.5
    return line + (", most of them in the last decision." if mostly_last else ".")


def _risk(advice: Advice) -> str:
    """Why the plan would rather pay than comply, which a compliance officer will ask."""
    market, chance = advice.market, advice.facts["miss_probability"]
    if chance < _NOTABLE_RISK:
        return ""
    schedule = schedule_of(market)
    penalty = schedule.penalty[advice.period]
    _, extra = costs_of(market).trading.marginal(advice.order / market.dt + 1e-9, advice.quote)
    accepts, cost = "The plan accepts the risk of falling short", advice.quote + extra
    if not math.isfinite(cost):
        return f"{accepts}: it cannot buy more now."
    if cost >= penalty * schedule.step_discount ** schedule.steps_left[advice.state.step]:
        return f"A penalty of {dollars(penalty)} at the deadline beats paying {dollars(cost)} now."
    return f"{accepts}: the penalty is {dollars(penalty)}, and one more costs {dollars(cost)} now."


def _horizon(advice: Advice) -> str:
    market = advice.market
    if advice.period < market.periods - 1 or market.certificate_life == 1:
        return ""
    return (
        f"The plan counts SRECs left {_deadline(market, advice.period)} as worthless, because the "
        "market ends there. If yours goes on, add periods."
    )


def _deadline(market: Market, period: int, word: str | None = None) -> str:
    if days := days_of_period(market, period):
        return f"{word or 'on'} {spelt(days[1])}"
    return f"{word or 'at'} the end of {vintage_name(market, period)}"


def _count(amount: float) -> str:
    return number(amount, 3).rstrip("0").rstrip(".")


def _srecs(amount: float) -> str:
    return f"{_count(amount)} SREC{'' if amount == 1 else 's'}"


def _estimate(amount: float) -> str:
    """Dollars, to no more digits than a forecast deserves."""
    return dollars(float(f"{amount:.4g}") if abs(amount) >= 1e6 else amount, 0)


def _cash(amount: float) -> str:
    return dollars(amount, 2 if abs(amount) < 10_000 else 0)
