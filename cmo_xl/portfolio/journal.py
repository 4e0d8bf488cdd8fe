"""Finished work, kept so that a run that was stopped can resume."""

import json
import sqlite3
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import Self

from cmo_xl.errors import InputError
from cmo_xl.portfolio.valuing import Valued

_APPLICATION = int.from_bytes(b"CMOj")


class Journal:
    """Values by the fingerprint of their inputs, in an SQLite file, or in memory if there is no `path`.

    Each deal's values are on disk, whole or not at all, as soon as it finishes. With `most`, only that many of the
    latest are kept. `reused` counts those that it has given back.

    >>> with Journal() as journal:
    ...     len(journal)
    0
    """

    def __init__(self, path: str | PathLike[str] | None = None, most: int | None = None) -> None:
        self._place, self._most, self._lock, self.reused = str(path or "The journal"), most, threading.Lock(), 0
        with self._guarded():
            self._file = sqlite3.connect(":memory:" if path is None else path, timeout=30, check_same_thread=False)
            try:
                if self._file.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                    if self._file.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                        raise sqlite3.DatabaseError("it is another program's database")
                    self._file.execute(f"PRAGMA application_id = {_APPLICATION}")
                self._file.execute("CREATE TABLE IF NOT EXISTS lots (inputs TEXT PRIMARY KEY, valued TEXT)")
            except sqlite3.Error:
                self._file.close()
                raise

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            cure = "Name a new file, in a folder that exists."
            raise InputError(f"it cannot serve as a journal ({error}).", place=self._place, cure=cure) from None

    def __len__(self) -> int:
        with self._guarded():
            return self._file.execute("SELECT count(*) FROM lots").fetchone()[0]

    def get(self, inputs: str) -> Valued | None:
        """The value that was saved under this fingerprint, if any."""
        with self._guarded():
            if not (row := self._file.execute("SELECT valued FROM lots WHERE inputs = ?", [inputs]).fetchone()):
                return None
            self.reused += 1
        spread, is_worthless, values, issued = json.loads(row[0])
        return Valued(spread, is_worthless, tuple(values), issued)

    def save(self, values: Mapping[str, Valued]) -> None:
        """Keeps some values, each under its fingerprint."""
        with self._guarded(), self._file:
            self._file.executemany("REPLACE INTO lots VALUES (?, ?)", [(k, json.dumps(v)) for k, v in values.items()])
            if self._most is not None:
                self._file.execute("DELETE FROM lots WHERE rowid <= (SELECT max(rowid) FROM lots) - ?", [self._most])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
