"""Runs a portfolio's deals on an executor, one task a deal, and saves each as it finishes."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from cmo_xl._numerics.threads import thread_count
from cmo_xl.deal.deal import Deal
from cmo_xl.deal.trust import Trust, as_trust
from cmo_xl.errors import CmoError, InputError
from cmo_xl.portfolio.fingerprints import fingerprint, source_digest
from cmo_xl.portfolio.holdings import Holding, Lot
from cmo_xl.portfolio.journal import Journal
from cmo_xl.portfolio.valuing import Move, Outcome, Valued, value_lots
from cmo_xl.progress import report, watching
from cmo_xl.simulation.market import Market

# By name, or in a list by the names in their Terms. An error stands for a deal that could not be read.
Deals = Sequence[Deal | Trust] | Mapping[str, Deal | Trust | CmoError]

_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())
_MOST_THREADS = 4  # each deal spreads its paths over the processors too


def name_key(name: str) -> str:
    """A deal's name, without letter case or spare spaces."""
    return " ".join(name.casefold().split())


def by_name(deals: Deals) -> dict[str, Deal | Trust | CmoError]:
    """The deals by the `name_key` of each. A name that two different deals have gives an error in their place."""
    named: dict[str, Deal | Trust | CmoError] = {}
    is_list = isinstance(deals, Sequence) and all(isinstance(deal, Deal | Trust) for deal in deals)
    if not (is_list or isinstance(deals, Mapping)):
        raise InputError("they are not all deals.", place="Deals", cure="Give a list of deals, or a mapping by name.")
    for name, deal in deals.items() if isinstance(deals, Mapping) else ((x.terms.name, x) for x in deals):
        if not isinstance(name, str) or not isinstance(deal, Deal | Trust | CmoError):
            raise InputError(f"{str(name)[:60]!r} is not a deal's name.", place="Deals", cure="Give deals by name.")
        if named.setdefault(name_key(name), deal) != deal:
            named[name_key(name)] = InputError("two different deals have this name.", place="Deal", cure="Rename one.")
    return named


@contextmanager
def _submitting(executor: Executor | None) -> Iterator[Callable[..., Future[Any]]]:
    """The executor's `submit`, or else that of local threads, whose simulations stop when the block ends."""
    if executor is not None:
        yield executor.submit
        return
    ended = threading.Event()

    def watch(_task: str, _done: float) -> None:
        if ended.is_set():
            raise CancelledError

    def run(work: Callable[..., Any], *arguments: object) -> Any:
        with watching(watch):
            return work(*arguments)

    with ThreadPoolExecutor(min(thread_count(), _MOST_THREADS)) as pool:
        try:
            yield lambda *task: pool.submit(run, *task)
        finally:
            ended.set()


def _outcomes(future: Future[list[Outcome]], count: int) -> list[Outcome]:
    try:
        return future.result()
    except Exception as error:  # a lost worker, or a fault of ours, is no reason to lose the other deals
        _log.exception("a deal's task failed")
        return [f"Its task failed: {type(error).__name__}: {error}"] * count


def _within_issue(holding: Holding, outcome: Outcome) -> Outcome:
    """The outcome, unless the holding is larger than its whole class, which is likely a slip of some zeros."""
    if isinstance(outcome, str) or outcome.issued is None or abs(holding.face) <= outcome.issued + 1:
        return outcome
    cause = f"{abs(holding.face):,.0f} is more than all of {holding.tranche}, which is {outcome.issued:,.0f}."
    return str(InputError(cause, place="Face", cure="Correct it, or the class's Balance."))


def value_holdings(
    holdings: Sequence[Holding],
    market: Market,
    deals: Deals,
    moves: Sequence[Move],
    executor: Executor | None = None,
    journal: Journal | None = None,
) -> list[Outcome]:
    """The value of a unit of each holding's face under each move, or why it has none."""
    named, setting = by_name(deals), fingerprint(market, moves)
    wanted: dict[str, dict[Lot, None]] = {}
    for holding in holdings:
        wanted.setdefault(name_key(holding.deal), {})[holding.lot] = None
    found: dict[tuple[str, Lot], Outcome] = {}
    pending: dict[Future[list[Outcome]], tuple[str, dict[Lot, str]]] = {}
    finished: SimpleQueue[Future[list[Outcome]]] = SimpleQueue()

    def collect(seconds: float) -> None:
        while True:
            try:
                future = finished.get(timeout=seconds)
            except Empty:
                return
            (name, keys), seconds = pending.pop(future), 0
            outcomes = dict(zip(keys, _outcomes(future, len(keys))))
            found.update({(name, lot): outcome for lot, outcome in outcomes.items()})
            if journal is not None:
                journal.save({keys[lot]: x for lot, x in outcomes.items() if isinstance(x, Valued)})

    task = f"Valuing {len(wanted):,} deal{'s' * (len(wanted) != 1)}"
    with _submitting(executor) as submit:
        try:
            for number, (name, lots) in enumerate(wanted.items(), start=1):
                deal = named.get(name, InputError("no deal that was given has this name.", place="Deal"))
                if isinstance(deal, CmoError):
                    found.update({(name, lot): str(deal) for lot in lots})
                    continue
                inputs = fingerprint(setting, as_trust(deal))
                keys = {lot: fingerprint(inputs, lot) for lot in lots}
                for lot in lots:
                    if journal is not None and (saved := journal.get(keys[lot])):
                        found[name, lot] = saved
                        del keys[lot]
                if keys:
                    future = submit(value_lots, deal, market, moves, list(keys), source_digest())
                    pending[future] = name, keys
                    future.add_done_callback(finished.put)
                collect(0)
                report(task, (number - len(pending)) / len(wanted))
            while pending:
                collect(0.2)
                report(task, 1 - len(pending) / len(wanted))
        finally:
            collect(0)
            for future in pending:
                future.cancel()
    return [_within_issue(holding, found[name_key(holding.deal), holding.lot]) for holding in holdings]
