"""Warnings that the fields which data cannot give look as if they belong to another firm."""

from experiments.reports.tables import significant
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of

_OUT_OF_SCALE = 10
_MOST_EXTRA = 0.5  # of its size: no plant raises its output by more within a year


def scale_warnings(market: Market) -> list[str]:
    schedule, costs = schedule_of(market), costs_of(market)
    output = float(schedule.baseline.mean())
    due, penalty = schedule.requirement.mean() / market.period_length, schedule.penalty.max()
    size, warnings = output or due, []
    if not (size and penalty):
        return []
    firm = f"a firm of {significant(size)} SRECs a year"
    # A firm that cannot generate at will is told apart by its limits, and may owe any amount.
    if costs.generation.high and due and not 1 / _OUT_OF_SCALE < due / size < _OUT_OF_SCALE:
        warnings.append(f"requirement ({significant(due)} a year) is out of scale with {firm}")
    for name, verb, curve, limit in (
        ("generation_cost", "generate", costs.generation, market.extra_generation_limit),
        ("trading_cost", "trade", costs.trading, market.trading_limit),
    ):
        reach = curve.max_rate(penalty)
        if limit is None and not size / _OUT_OF_SCALE**2 < reach < size * _OUT_OF_SCALE:
            warnings.append(
                f"{name} ({getattr(market, name):g}) is out of scale: it lets {firm} {verb} up to "
                f"{significant(reach)} more; {penalty / size:.2g} would allow its own size"
            )
    for name in "generation_impact", "trade_impact":
        if (move := getattr(market, name) * size) > penalty / 2:
            warnings.append(f"{name} is out of scale: {firm} would move the price by ${move:,.0f}")
    noise = float((schedule.bank_sd**2).mean() / market.dt) ** 0.5
    if noise > size / 2:
        warnings.append(f"generation_noise ({significant(noise)}) is out of scale with {firm}")
    return warnings


def role_warnings(market: Market) -> list[str]:
    """For a market with no role: do its costs let the firm generate what it plainly cannot?"""
    schedule = schedule_of(market)
    output = float(schedule.baseline.mean())
    extra = costs_of(market).generation.max_rate(schedule.penalty.max())
    if market.extra_generation_limit is not None or extra <= max(_MOST_EXTRA * output, 0.5):
        return []
    return [
        f"no --role was given, and the costs are out of scale: a firm that makes "
        f"{significant(output)} SRECs a year may generate {significant(extra)} more at will, and "
        "plans will count on that. Give --role seller, --role buyer, or "
        "--set extra_generation_limit=..."
    ]
