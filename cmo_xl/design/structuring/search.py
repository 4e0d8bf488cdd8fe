"""A search of numbers, some on steps, for the most profit within limits. It knows nothing of deals.

Differential evolution or Sobol points find a start. SLSQP climbs from it with the steps relaxed, and then rounding
alternates with a look at every neighbouring step. Many starts run in lockstep, so that their trials share batches.
"""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from cmo_xl._numerics.arrays import Flags, Floats
from cmo_xl._numerics.threads import serial_blas

# Numbers are `(numbers, lanes)`. They give profits, `(lanes,)`, and slacks, `(limits, lanes)`, of at least 0.
Evaluate = Callable[[Floats], tuple[Floats, Floats]]

PENALTY = 200.0  # the profit that is given up for a miss of 1
INSIDE = 2e-5  # the slack that a climb aims for, so that rounding breaks no limit
_NEAR = 1e-2  # a miss that is small enough for its limit to be a straight line
_POPULATION = 64


@dataclass(frozen=True, eq=False)
class Space:
    """Each number's ends and step, `(numbers, 1)`. A step of 0 allows anything between the ends."""

    low: Floats
    high: Floats
    step: Floats

    @classmethod
    def of(cls, low: Floats, high: Floats, step: Floats) -> "Space":
        """A space whose upper ends are brought down to a step."""
        top = low + np.floor((high - low) / np.where(step > 0, step, 1.0) + 1e-9) * step
        return cls(low[:, None], np.where(step > 0, top, high).astype(float).round(12)[:, None], step[:, None])

    @property
    def count(self) -> float:
        """How many points it has; infinity if a number has a range and no step."""
        spans = zip((self.high - self.low)[:, 0], self.step[:, 0])
        return math.prod(round(span / step) + 1 if step else math.inf if span else 1 for span, step in spans)

    def snap(self, numbers: Floats) -> Floats:
        """The nearest points on the steps."""
        numbers = np.clip(numbers, self.low, self.high)
        steps = np.round((numbers - self.low) / np.where(self.step > 0, self.step, 1.0))
        return np.where(self.step > 0, np.round(self.low + steps * self.step, 12), numbers)

    def nudged(self, point: Floats) -> Floats:
        """A point, and then a small move of each of its numbers that has no step and is at neither end."""
        return np.hstack([point, point + self._nudges(point)])

    def closing(self, point: Floats, gaps: Floats) -> Floats:
        """The nearest point at which some gaps are 0, if they are straight lines. They are measured at `nudged`."""
        steps = np.linalg.lstsq(gaps[:, 1:] - gaps[:, :1], -gaps[:, :1], rcond=1e-6)[0]
        return self.snap(point + self._nudges(point) @ steps)

    def _nudges(self, point: Floats) -> Floats:
        moving = np.flatnonzero((self.step == 0) & (self.low < point) & (point < self.high))
        return 1e-6 * np.diag((self.high - self.low)[:, 0])[:, moving]

    def holding_steps(self, point: Floats) -> "Space":
        """The part of the space that has a point's stepped numbers."""
        return Space(np.where(self.step > 0, point, self.low), np.where(self.step > 0, point, self.high), self.step)

    def every_point(self) -> Floats:
        """All its points, if `count` is finite."""
        ends = zip(self.low[:, 0], self.high[:, 0], self.step[:, 0])
        axes = [np.arange(low, high + step / 2, step) if step else [low] for low, high, step in ends]
        return self.snap(np.array(list(itertools.product(*axes))).T)

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        """Points that are spread evenly: a Latin hypercube."""
        shape = (len(self.low), count)
        shares = (random.permuted(np.broadcast_to(np.arange(count), shape), axis=1) + random.random(shape)) / count
        return self.snap(self.low - self.step / 2 + (self.high - self.low + self.step) * shares)

    def neighbours(self, point: Floats, reach: int = 1, most: int = 400) -> Floats:
        """A point, its moves of one number by up to two steps, or `reach`, or to 0, and some of two by a step each."""
        one = np.diag(self.step[:, 0])[:, self.step[:, 0] > 0]
        one = np.hstack([one, -one])
        first, second = np.triu_indices(one.shape[1])
        emptied = -np.diag(point[:, 0])[:, (self.low[:, 0] == 0) & (point[:, 0] > 0)]
        pairs = (one[:, first] + one[:, second])[:, :: len(first) // most + 1]
        moved = point + np.hstack([0 * point, *(n * one for n in range(1, reach + 1) if n != 2), emptied, pairs])
        is_inside = ((moved >= self.low - 1e-12) & (moved <= self.high + 1e-12)).all(axis=0)
        has_moved = (moved != point).any(axis=0) | (np.arange(len(is_inside)) == 0)
        return self.snap(moved[:, is_inside & has_moved])


class Found(NamedTuple):
    """A point, `(numbers, 1)`, with its profit and the sum of its misses."""

    point: Floats
    profit: float
    miss: float

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better."""
        return self.miss, -self.profit


class _Spent(Exception):
    """Ends a polish that has had its share of trials."""


class Climber:
    """One line of search.

    Args:
        kept: `(limits,)`: the limits that it must keep; by default all.
    """

    def __init__(self, space: Space, ask: Evaluate, kept: Flags | None = None, penalty: float = PENALTY) -> None:
        self._space, self._ask, self._kept, self._penalty = space, ask, kept, penalty
        self._best: Found | None = None

    def _try(self, points: Floats, *, on_steps: bool = True) -> tuple[Floats, Floats, Floats]:
        """Merits, profits and slacks. The best point that is on the steps is remembered."""
        profit, slack = self._ask(points)
        slack = slack if self._kept is None else slack[self._kept]
        miss = np.maximum(-slack, 0.0).sum(axis=0)
        if on_steps:
            lane = np.lexsort((-profit, miss))[0]
            found = Found(points[:, [lane]], float(profit[lane]), float(miss[lane]))
            self._best = min(self._best or found, found, key=lambda x: x.rank)
        return profit - self._penalty * miss, profit, slack

    def evolve(self, random: np.random.Generator, generations: int) -> Floats:
        """The best point of a population, after differential evolution towards its leaders."""
        points = self._space.sample(_POPULATION, random)
        merit = self._try(points)[0]
        for _ in range(generations):
            leaders = np.argsort(-merit)[random.integers(_POPULATION // 6, size=_POPULATION)]
            gap = points[:, random.permutation(_POPULATION)] - points[:, random.permutation(_POPULATION)]
            moved = points + random.uniform(0.4, 1, _POPULATION) * (points[:, leaders] - points + gap)
            trials = self._space.snap(np.where(random.random(points.shape) < 0.9, moved, points))
            is_better = (tried := self._try(trials)[0]) >= merit
            points[:, is_better], merit[is_better] = trials[:, is_better], tried[is_better]
        return points[:, [merit.argmax()]]

    def polish(self, point: Floats, *, relaxed: bool, iterations: int = 30) -> tuple[float, Floats]:
        """The best merit and point that SLSQP finds by moving the numbers that have no step, or all of them."""
        from scipy.optimize import minimize

        space = self._space
        moving = np.flatnonzero(((space.high > space.low) & (relaxed | (space.step == 0)))[:, 0])
        low, span = space.low[moving], (space.high - space.low)[moving]
        seen: dict[bytes, tuple[Any, ...]] = {}
        best = (-np.inf, point)

        def at(shares: Floats) -> tuple[Any, ...]:
            nonlocal best
            if (key := shares.tobytes()) not in seen:
                if len(seen) > 1.3 * iterations:  # with no way to keep the limits, its line searches would go on
                    raise _Spent
                shares = np.fmin(np.fmax(shares, 0), 1)
                nudge, points = np.where(shares > 0.5, -1e-6, 1e-6), np.repeat(point, len(shares) + 1, axis=1)
                points[moving] = low + span * (shares[:, None] + np.hstack([0 * low, np.diag(nudge)]))
                merit, profit, slack = self._try(points, on_steps=not relaxed)
                best = max(best, (merit[0], points[:, :1]), key=lambda x: x[0])
                # A class that empties drops its limits: that is a jump, and no slope.
                slopes = (slack[:, 1:] - slack[:, :1]) / nudge
                seen[key] = -profit[0], (profit[0] - profit[1:]) / nudge, slack[:, 0], slopes * (np.abs(slopes) < 1e4)
            return seen[key]

        start = np.clip((point[moving] - low) / span, 0, 1)[:, 0]
        # Limits that these numbers cannot move, or that are far away, would only confuse and slow SLSQP.
        reach = np.abs(at(start)[3]).sum(axis=1)
        live = (reach > 1e-7) & (at(start)[2] < 2 * reach)
        limits = {"type": "ineq", "fun": lambda x: at(x)[2][live] - INSIDE, "jac": lambda x: at(x)[3][live]}
        if len(moving):
            settings = {"bounds": [(0, 1)] * len(moving), "options": {"maxiter": iterations, "ftol": 1e-3}}
            constraints = [limits] if live.any() else []
            with suppress(_Spent):
                minimize(lambda x: at(x)[:2], start, jac=True, method="SLSQP", constraints=constraints, **settings)
        return best

    def climb(self, point: Floats, *, relax: bool = True, rounds: int = 8) -> Found:
        """The best point on the steps near a start."""
        point, merit = self._space.snap(self.polish(point, relaxed=True)[1]) if relax else point, -np.inf
        for _ in range(rounds):
            around = self._space.neighbours(point)
            tried, moved = self.polish(around[:, [self._try(around)[0].argmax()]], relaxed=False)
            if tried < merit + 1e-3 * max(1.0, -10 * tried):
                break
            merit, point = tried, moved
        assert self._best is not None
        if self._best.miss > 0 or self._best.profit < merit - 1e-2:  # SLSQP stopped just outside a limit
            self._penalty *= 100
            self.polish(point, relaxed=False, iterations=10)
        if 0 < self._best.miss < _NEAR:
            self._step_inside(self._best.point)
        return self._best

    def _step_inside(self, point: Floats) -> None:
        """Tries the shortest move that keeps the limits on which a point lies.

        SLSQP may not make it, as the miss that it would cure is worth just the profit that it would cost.
        """
        slack = self._try(self._space.nudged(point), on_steps=False)[2]
        self._try(self._space.closing(point, slack[slack[:, 0] < 2 * INSIDE] - INSIDE))


class _Stopped(Exception):
    """Ends a task when the search has failed."""


def in_lockstep(evaluate: Evaluate, tasks: Sequence[Callable[[Evaluate], Found]]) -> list[Found]:
    """Each task's result. A task is given a function like `evaluate`, and all their calls of it are made as one.

    SciPy's solvers cannot be paused, so each task waits on a thread of its own.
    """
    requests, answers = ([SimpleQueue[Any]() for _ in tasks] for _ in range(2))

    def run(number: int) -> None:
        def ask(points: Floats) -> tuple[Floats, Floats]:
            requests[number].put(points)
            if (answer := answers[number].get()) is None:
                raise _Stopped
            return answer

        try:
            requests[number].put(tasks[number](ask))
        except Exception as error:
            requests[number].put(error)

    results: dict[int, Found] = {}
    with serial_blas():
        for number in range(len(tasks)):
            threading.Thread(target=run, args=(number,), daemon=True).start()
        try:
            while waiting := {n: requests[n].get() for n in range(len(tasks)) if n not in results}:
                for error in (x for x in waiting.values() if isinstance(x, Exception)):
                    raise error
                results |= {n: x for n, x in waiting.items() if isinstance(x, Found)}
                if asked := {n: x for n, x in waiting.items() if n not in results}:
                    profit, slack = evaluate(np.hstack(list(asked.values())))
                    ends = np.cumsum([0, *(x.shape[1] for x in asked.values())])
                    for number, start, end in zip(asked, ends, ends[1:]):
                        answers[number].put((profit[start:end], slack[:, start:end]))
        finally:
            for queue in answers:
                queue.put(None)
    return [results[number] for number in range(len(tasks))]


def fresh_start(
    space: Space, seed: Sequence[int], generations: int, rounds: int = 8, **settings: Any
) -> Callable[[Evaluate], Found]:
    """A task that climbs from an evolved point. Evolution finds narrow feasible regions, and no evolution wide ones."""

    def task(ask: Evaluate) -> Found:
        climber = Climber(space, ask, **settings)
        return climber.climb(climber.evolve(np.random.default_rng(list(seed)), generations), rounds=rounds)

    return task


def start_from(space: Space, point: Floats, *, relax: bool = True, rounds: int = 8, **settings: Any) -> Any:
    """A task that climbs from a point."""
    return lambda ask: Climber(space, ask, **settings).climb(point, relax=relax, rounds=rounds)
