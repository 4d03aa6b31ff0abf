"""The best of several first-order solutions, where a firm's problem is not convex.

If a banked SREC is worth more than this period's penalty, a firm near the requirement can give
up on it, or go well beyond it. The first-order condition then folds back on itself.
"""

from itertools import pairwise

import numpy as np

from oracle.many.polyline import Polyline


def envelope(bank: np.ndarray, post: np.ndarray, shadow: np.ndarray) -> tuple[Polyline, list[int]]:
    """The shadow price by bank, and the knots at which it jumps to the next knot.

    From `bank[i]`, the first-order condition holds at the post-decision bank `post[i]`, which
    rises with i, and at `shadow[i]`.
    """
    falls = bank[1:] < bank[:-1]
    if not falls.any():
        return Polyline(bank, shadow), []

    # Beyond both ends the shadow price is flat, so the outer branches reach as far as any other.
    low, high = bank.min() - bank[0], bank.max() - bank[-1]
    bank, post = (np.concatenate([[x[0] + low], x, [x[-1] + high]]) for x in (bank, post))
    shadow = np.concatenate([shadow[:1], shadow, shadow[-1:]])
    cuts = [0, *np.flatnonzero(falls) + 2, len(bank)]
    branches = [slice(first, stop) for first, stop in pairwise(cuts) if stop - first > 1]

    kept, starts = [branches[0]], [-np.inf]
    for branch in branches[1:]:
        while (start := _tie(bank, post, kept[-1], branch)) <= starts[-1]:
            del kept[-1], starts[-1]
        kept.append(branch)
        starts.append(start)

    pieces = []
    for branch, (low, high) in zip(kept, pairwise([*starts, np.inf]), strict=True):
        knots = np.concatenate([[low], bank[branch].clip(low, high), [high]])
        knots = np.unique(knots[np.isfinite(knots)])
        pieces.append([knots, np.interp(knots, bank[branch], shadow[branch])])
    line = Polyline(*np.concatenate(pieces, axis=1))
    joints = np.cumsum([len(knots) for knots, _ in pieces[:-1]], dtype=int) - 1
    rises = line.y[joints + 1] - line.y[joints]
    return line, joints[rises > 1e-6 * line.y.max()].tolist()  # the rest are folds by rounding


def _tie(bank: np.ndarray, post: np.ndarray, lower: slice, upper: slice) -> float:
    """The bank at which two branches earn the same, by Maxwell's rule of equal areas.

    That bank is the mean of the curve between the two post-decision banks; repeating this is
    Newton's method.
    """
    curve = Polyline(post, bank)
    tie = (bank[lower][-1] + bank[upper][0]) / 2
    for _ in range(30):
        ends = np.array([np.interp(tie, bank[side], post[side]) for side in (lower, upper)])
        gap = ends[1] - ends[0]
        if gap <= 1e-9 * np.abs(ends).max():
            break
        before, tie = tie, np.diff(curve.area(ends)).item() / gap
        if abs(tie - before) <= 1e-7 * gap:
            break
    return float(tie)
