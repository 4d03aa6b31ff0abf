"""One step of the market, written once for floats, numpy arrays and torch tensors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from srec_gym.schedule import Terms


class Ops(NamedTuple):
    """The two operations that are spelt differently for each kind of number."""

    at_least: Callable[[Any, Any], Any]
    at_most: Callable[[Any, Any], Any]


FLOATS = Ops(max, min)
ARRAYS = Ops(np.maximum, np.minimum)


class Transition(NamedTuple):
    """What a step led to. Money is in dollars of time 0; rates are in SRECs a year."""

    bank: Any
    price: Any
    generation: Any
    trading: Any  # as carried out, after any limit on short selling
    profit: Any  # the sales less the three costs
    sales: Any  # negative when buying
    generation_cost: Any
    trading_cost: Any
    penalty: Any
    shortfall: Any  # SRECs missing at a deadline

    def info(self) -> dict[str, Any]:
        """The fields by name, spelt out because `_asdict` is slow."""
        bank, price, generation, trading, profit, sales, generating, trade, fine, shortfall = self
        return {
            "bank": bank,
            "price": price,
            "generation": generation,
            "trading": trading,
            "profit": profit,
            "sales": sales,
            "generation_cost": generating,
            "trading_cost": trade,
            "penalty": fine,
            "shortfall": shortfall,
        }


def transition(
    terms: Terms,
    bank: Any,
    price: Any,
    generation: Any,
    trading: Any,
    generation_shock: Any,
    price_shock: Any,
    ops: Ops = ARRAYS,
) -> Transition:
    """Apply the rates g and Γ for one step, under the standard normal shocks ε and Z.

        cost = (ζ/2·max(g − h, 0)² + Γ·S + γ/2·Γ²)·dt
        b'   = b + (g + Γ)·dt + ν·√dt·ε
        S'   = clip(S + (μ + η·Γ − ψ·g)·dt − ψ·ν·√dt·ε + σ·√dt·Z, 0, P)

    At a deadline, cost += P·max(R − b', 0), and then b' = max(b' − R, 0).
    """
    at_least, at_most = ops
    dt = terms.dt
    if not terms.short_selling:
        trading = at_least(trading, -generation - at_least(bank, 0.0) / dt)

    weight = dt * terms.discount
    extra = at_least(generation - terms.baseline, 0.0)
    generation_cost = extra * extra * (0.5 * terms.generation_cost * weight)
    trading_cost = trading * trading * (0.5 * terms.trading_cost * weight)
    sales = trading * price * -weight
    profit = sales - generation_cost - trading_cost

    generated = generation * dt + terms.bank_sd * generation_shock
    bought = trading * dt
    bank = bank + generated + bought
    price = price + (terms.trade_impact * bought - terms.generation_impact * generated)
    price = price + (terms.price_sd * price_shock + terms.drift * dt)
    price = at_most(at_least(price, 0.0), terms.next_cap)

    if terms.deadline:
        surplus = bank - terms.due
        bank = at_least(surplus, terms.bank_floor)
        shortfall = bank - surplus
        penalty = shortfall * (terms.fine * terms.discount)
        profit = profit - penalty
    else:
        shortfall, penalty = 0.0 * extra, 0.0 * extra
    return Transition(
        bank,
        price,
        generation,
        trading,
        profit,
        sales,
        generation_cost,
        trading_cost,
        penalty,
        shortfall,
    )
