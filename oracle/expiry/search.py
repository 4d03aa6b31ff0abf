"""One step's best rates under expiry: the minimum of Q + D, by pattern search.

Q is the cost of an action without expiry, and D the expiry cost of the state that it leads to.
As in the solver's kernels, x is generation above the baseline and t is trading.
All the compiled code is in this file, since numba's cache would miss an edit to another.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from oracle.expiry.grid import Axis, Grid
from oracle.kernels.compilation import inner, kernel, lean_kernel
from oracle.kernels.interpolation import interpolate, locate
from oracle.kernels.rates import allowed, floors_at, post_decision, running_cost
from oracle.kernels.records import Stage

CELLS = 5  # remembered between look-ups: three of the expiry cost's, and two of Q's
_MAX_ROUNDS = 80
_DIRECTIONS = (0.0, 1.0), (1.0, 0.0), (1.0, -1.0)  # Q has a kink along each, in (x, t)
_SCAN = -1.0, -0.5, -0.2, 0.3, 1.0  # shares of the fastest trading

# Called from many places, so it would take long to compile inline.
_subroutine = partial(kernel, _nrt=False, no_cpython_wrapper=True)


class ExpiryCost(NamedTuple):
    """D after one step's decision, with a table for each of some deadlines, the nearest first.

    A table's excess is the SRECs that expire by its deadline, less the requirements up to then.
    Its surplus is the rest of the bank at that deadline, with no trades or extra output.
    """

    tables: np.ndarray  # [deadline, excess, surplus, price]
    grid: Grid
    due: np.ndarray  # the `Flows` up to each deadline
    output: np.ndarray


class _State(NamedTuple):
    bank: float
    price: float
    entries: np.ndarray  # of the ledger, one for each table
    cells: np.ndarray
    low: float  # the range of t that is being searched
    high: float


class _Choice(NamedTuple):
    x: float
    t: float
    cost: float  # Q + D
    expiry: float  # D


_NO_CHOICE = _Choice(np.inf, np.inf, np.inf, 0.0)


@lean_kernel
def search(
    stage: Stage,
    later: ExpiryCost,
    states: np.ndarray,
    steps: tuple[float, float],
    line: int,
    cells: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each row of `out` comes with the rates that minimise Q, and gets the best rates, Q + D and D.

    A row of `states` is the bank, the price and the ledger's entries. `steps` are the search's
    first and its least; a first step of 0 only values the rates. The states come in lines of this
    length, and each also tries the answer of the one before it in its line.
    """
    step, best = stage.step, _NO_CHOICE
    for k in range(len(states)):
        state = _State(states[k, 0], states[k, 1], states[k, 2:], cells, -np.inf, np.inf)
        before = best
        given = _try(stage, later, state, out[k, 0] - step.baseline, out[k, 1], _NO_CHOICE)
        best = given
        if steps[0] > 0 and given.expiry > step.tolerance:  # or else no rates can save more
            if k % line:
                best = _better(best, _try(stage, later, state, before.x, before.t, best))
            best = _global_minimum(stage, later, state, best, steps)
        if best.cost < given.cost - step.tolerance:
            out[k, 0], out[k, 1], given = step.baseline + best.x, best.t, best
        out[k, 2], out[k, 3] = given.cost, given.expiry


@_subroutine
def _global_minimum(
    stage: Stage, later: ExpiryCost, state: _State, best: _Choice, steps: tuple[float, float]
) -> _Choice:
    """A sale takes the oldest SRECs but a purchase adds new ones, so each side has a minimum."""
    step, x, scanned = stage.step, best.x, best
    for share in _SCAN:
        if share < 0 or step.trading.high > 0:
            scanned = _try(stage, later, state, x, share * step.trading.reach, scanned)
            best = _better(best, scanned)
    best = _best_kink(stage, later, state, best)
    before = best
    selling = best.t < 0 or step.trading.high == 0
    best = _local_minimum(stage, later, _one_side(state, selling), best, steps)
    if step.trading.low < 0 < step.trading.high:
        side, idle = _one_side(state, not selling), _try(stage, later, state, best.x, 0.0, best)
        other = _try(stage, later, side, best.x, steps[0] / (8 if selling else -8), idle)
        if best.t == 0 or other.cost < idle.cost:
            best = _better(best, _local_minimum(stage, later, side, _better(idle, other), steps))
    if best.x == x and (best.t == before.t or not _can_generate(stage)):
        return best  # the kinks have been tried from here
    return _best_kink(stage, later, state, best)


@_subroutine
def _local_minimum(
    stage: Stage, later: ExpiryCost, state: _State, best: _Choice, steps: tuple[float, float]
) -> _Choice:
    """Step along each direction in turn. Steps grow while they pay, and shrink when none does."""
    size, least = steps
    if _is_local_minimum(stage, later, state, best, least):  # as it mostly is at a kink or a bound
        return best
    for _ in range(_MAX_ROUNDS):
        moved = False
        for direction in range(_directions(stage)):
            dx, dt = size * _DIRECTIONS[direction][0], size * _DIRECTIONS[direction][1]
            start, enough = best, best.cost - 0.1 * stage.step.tolerance
            ahead = _try(stage, later, state, start.x + dx, start.t + dt, start)
            if ahead.cost < enough:
                best, moved = ahead, True
                continue
            behind = _try(stage, later, state, start.x - dx, start.t - dt, start)
            if behind.cost < enough:
                best, moved = behind, True
            elif min(ahead.cost, behind.cost) > start.cost:  # try the vertex of their parabola
                share = (behind.cost - ahead.cost) / (ahead.cost + behind.cost - 2 * start.cost) / 2
                x, t = start.x + share * dx, start.t + share * dt
                best = _better(best, _try(stage, later, state, x, t, start))
        size *= 1.5 if moved else 0.25
        if size < least:
            break
    return best


@_subroutine
def _is_local_minimum(
    stage: Stage, later: ExpiryCost, state: _State, best: _Choice, size: float
) -> bool:
    for direction in range(_directions(stage)):
        dx, dt = size * _DIRECTIONS[direction][0], size * _DIRECTIONS[direction][1]
        for sign in (1.0, -1.0):
            near = _try(stage, later, state, best.x + sign * dx, best.t + sign * dt, best)
            if near.cost < best.cost:
                return False
    return True


@_subroutine
def _best_kink(stage: Stage, later: ExpiryCost, state: _State, best: _Choice) -> _Choice:
    """Try the rates that a search can only come near, unless they are `best` already."""
    step, x, t = stage.step, best.x, best.t
    tried = best
    for j in range(len(later.due)):
        if state.entries[j] > later.due[j]:  # sell just what would lapse
            sale = (later.due[j] - state.entries[j]) / step.dt
            tried = _try(stage, later, state, x, sale, tried)
            best = _better(best, tried)
    if later.due[0] > 0 and later.output[0] == 0:  # just meet the requirement
        gap = (later.due[0] - post_decision(step, state.bank, state.price, x, t)[0]) / step.dt
        best = _better(best, _try(stage, later, state, x, t + gap, best))
        best = _better(best, _try(stage, later, state, x + gap, t, best))
    if x != 0:
        best = _better(best, _try(stage, later, state, 0.0, best.t, best))
    return best


@_subroutine
def _try(
    stage: Stage, later: ExpiryCost, state: _State, x: float, t: float, known: _Choice
) -> _Choice:
    """Value the allowed rates that are nearest to these. They are often those already `known`."""
    step = stage.step
    x, t = max(x, min(step.extra.low, 0.0)), min(max(t, state.low), state.high)
    x, t = allowed(step, floors_at(step, state.bank), x, t)
    if x == known.x and t == known.t:
        return known
    return _value(stage, later, state, x, t)


@_subroutine
def _value(stage: Stage, later: ExpiryCost, state: _State, x: float, t: float) -> _Choice:
    """Each vintage adds to D what it would if its own deadline were the only one."""
    step, cells, grid = stage.step, state.cells, later.grid
    bank, price = post_decision(step, state.bank, state.price, x, t)
    future = interpolate(stage.future, bank, price, cells[3], cells[4])
    cells[3], cells[4] = future.i, future.j
    expiry, sold = 0.0, max(-t, 0.0) * step.dt
    for term in range(2 * len(later.due) - 1):  # D₀(e₀) − D₁(e₀) + D₁(e₁) − D₂(e₁) + …
        j = (term + 1) // 2
        spare = state.entries[j] - sold - later.due[j]
        if j and (spare <= grid.excess.knots[0] or state.entries[j] == state.entries[j - 1]):
            continue  # this table's two terms cancel
        excess = state.entries[term // 2] - sold - later.due[j]
        surplus = bank - max(excess, 0.0) - later.due[j] + later.output[j]
        value = _tricubic(later.tables[j], grid, excess, surplus, price, cells)
        expiry += -value if term % 2 else value
    return _Choice(x, t, running_cost(stage, state.price, x, t) + future.value + expiry, expiry)


@inner
def _can_generate(stage: Stage) -> bool:
    return stage.step.extra.low < stage.step.extra.high


@inner
def _directions(stage: Stage) -> int:
    return len(_DIRECTIONS) if _can_generate(stage) else 1


@_subroutine
def _better(best: _Choice, other: _Choice) -> _Choice:
    return other if other.cost < best.cost else best


@_subroutine
def _one_side(state: _State, selling: bool) -> _State:
    low, high = (-np.inf, 0.0) if selling else (0.0, np.inf)
    return _State(state.bank, state.price, state.entries, state.cells, low, high)


@lean_kernel
def look_up(
    table: np.ndarray, grid: Grid, points: np.ndarray, cells: np.ndarray, out: np.ndarray
) -> None:
    """Write the table's value at each column of `points` to `out`."""
    for k in range(len(out)):
        out[k] = _tricubic(table, grid, points[0, k], points[1, k], points[2, k], cells)


@inner
def _tricubic(
    table: np.ndarray, grid: Grid, excess: float, surplus: float, price: float, cells: np.ndarray
) -> float:
    """Tricubic, and flat beyond the ends. `cells` remembers where the last point was.

    The value is held between those at its cell's corners, so that a kink causes no overshoot.
    """
    i, across = _weights(grid.excess, excess, cells[0])
    j, along = _weights(grid.surplus, surplus, cells[1])
    k, (w0, w1, w2, w3) = _weights(grid.price, price, cells[2])
    cells[0], cells[1], cells[2] = i, j, k
    one, at, total = np.uint64(1), np.uint64(grid.price.first[k]), 0.0
    for m in range(4):
        if across[m] != 0:
            plane = table[np.uint64(grid.excess.first[i] + m)]
            for n in range(4):
                row = plane[np.uint64(grid.surplus.first[j] + n)]
                near = w0 * row[at] + w1 * row[at + one]
                far = w2 * row[at + one + one] + w3 * row[at + one + one + one]
                total += across[m] * along[n] * (near + far)
    low, high, at = np.inf, -np.inf, np.uint64(k)
    for m in range(1 + (excess > grid.excess.knots[i])):
        for n in range(2):
            row = table[np.uint64(i + m), np.uint64(j + n)]
            low, high = min(low, row[at], row[at + one]), max(high, row[at], row[at + one])
    return min(max(total, low), high)


@inner
def _weights(axis: Axis, at: float, cell: int) -> tuple[int, Any]:
    at = min(max(at, axis.knots[0]), axis.knots[-1])
    cell = locate(axis.knots, at, cell)
    u, c = at - axis.knots[np.uint64(cell)], axis.basis[np.uint64(cell)]
    return cell, (
        c[0, 0] + u * (c[0, 1] + u * (c[0, 2] + u * c[0, 3])),
        c[1, 0] + u * (c[1, 1] + u * (c[1, 2] + u * c[1, 3])),
        c[2, 0] + u * (c[2, 1] + u * (c[2, 2] + u * c[2, 3])),
        c[3, 0] + u * (c[3, 1] + u * (c[3, 2] + u * c[3, 3])),
    )
