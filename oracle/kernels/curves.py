"""Marginal-cost curves as arrays of `PIECE` records, one for each straight piece, in order.

From `low` to `high`, the marginal cost is level + share·price + slope·(rate − near).
The cost at `near` is cost + cost_share·price.
"""

from typing import Any

import numpy as np

from oracle.kernels.compilation import inner
from oracle.kernels.records import record_of

PIECE = record_of("low", "high", "near", "level", "share", "slope", "cost", "cost_share")


@inner
def place_of(curve: np.ndarray, rate: float, side: float) -> int:
    """Which piece holds `rate`. Where two meet, the one on the side of this sign."""
    place = 0
    while place < len(curve) - 1:
        edge = curve[np.uint64(place)].high
        if rate < edge or (rate == edge and side <= 0):
            break
        place += 1
    return place


@inner
def piece_at(curve: np.ndarray, rate: float, side: float) -> Any:
    return curve[np.uint64(place_of(curve, rate, side))]


@inner
def cost(piece: Any, rate: float, price: float) -> float:
    along = rate - piece.near
    mean = piece.level + piece.share * price + 0.5 * piece.slope * along
    return piece.cost + piece.cost_share * price + along * mean


@inner
def on_piece(piece: Any, rate: float, price: float) -> float:
    """The marginal cost, were this piece to go on for ever."""
    return piece.level + piece.share * price + piece.slope * (rate - piece.near)


@inner
def marginal(curve: np.ndarray, rate: float, price: float, side: float) -> float:
    return on_piece(piece_at(curve, rate, side), rate, price)


@inner
def supply(
    curve: np.ndarray,
    price: float,
    low: float,
    high: float,
    at: float,
    shadow_price: float,
    fall: float,
) -> float:
    """The rate in [low, high] whose marginal cost meets a worth of `worth − fall·(rate − at)`."""
    for place in range(len(curve)):
        piece = curve[np.uint64(place)]
        start, end = max(piece.low, low), min(piece.high, high)
        excess, slope = on_piece(piece, at, price) - shadow_price, piece.slope + fall
        if start <= end and excess + slope * (end - at) > 0:
            return start if excess + slope * (start - at) >= 0 else at - excess / slope
    return high
