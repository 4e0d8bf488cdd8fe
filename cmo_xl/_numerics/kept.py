"""Caches for the stages of a calculation. Each is bounded in bytes, and keyed by all that its stage depends on."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, Generic, TypeVar

import numpy as np

Value = TypeVar("Value")

MEGABYTE = 2**20
CACHES: list["Kept[Any]"] = []  # those that last as long as the process


class Key:
    """Some immutable values as one key, which is hashed only once."""

    __slots__ = ("_hash", "_parts")

    def __init__(self, *parts: Hashable) -> None:
        self._parts, self._hash = parts, hash(parts)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Key) and self._hash == other._hash and self._parts == other._parts

    def __reduce__(self) -> tuple[Any, ...]:
        return Key, self._parts  # another process hashes text differently


def arrays_in(value: Any) -> list[np.ndarray]:
    """The arrays in some nested tuples, lists, mappings and dataclasses."""
    if isinstance(value, np.ndarray):
        return [value]
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    items = value.values() if isinstance(value, Mapping) else value if isinstance(value, tuple | list) else ()
    return [array for item in items for array in arrays_in(item)]


def bytes_in(value: Any) -> int:
    """The size of a value's arrays. One that it holds twice counts once."""
    return sum({id(array): array.nbytes for array in arrays_in(value)}.values())


def read_only(value: Value) -> Value:
    """The value with its arrays locked, so that a caller who would change a kept one fails."""
    for array in arrays_in(value):
        array.flags.writeable = False
    return value


class Kept(Generic[Value]):
    """Values by key, up to `max_bytes` of them. The least recently used go first, and any thread may ask.

    Values are shared, so no caller may change one. Each counts as its `size` plus `overhead`, which stands for its key.

    Attributes:
        bytes: What it holds now.
        made: How many values it has been given.
    """

    def __init__(self, max_bytes: int, overhead: int = 0, size: Callable[[Value], int] = bytes_in) -> None:
        self.max_bytes, self.bytes, self.made = max_bytes, 0, 0
        self._overhead, self._size = overhead, size
        self._values: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()
        self._lock = threading.Lock()

    def find(self, key: Hashable) -> Value | None:
        """The value with this key, if it is kept."""
        with self._lock:
            if (found := self._values.pop(key, None)) is None:
                return None
            self._values[key] = found  # under the asker's own key, which its next question matches at once
            return found[0]

    def put(self, key: Hashable, value: Value) -> Value:
        """Keeps a value, unless it alone is too large, and returns it."""
        size = self._size(value) + self._overhead
        with self._lock:
            self.made += 1
            if size <= self.max_bytes and self._values.setdefault(key, entry := (value, size)) is entry:
                self.bytes += size
            self._drop_to(self.max_bytes)
        return value

    def make_room(self, size: int) -> None:
        """Drops what a large value would push out, before it is made, so that the two are never held together."""
        with self._lock:
            self._drop_to(max(self.max_bytes - size, 0))

    def _drop_to(self, size: int) -> None:
        while self.bytes > size:
            self.bytes -= self._values.popitem(last=False)[1][1]

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value with this key, from `make` if it is not kept. Two threads may both make it, and get the same."""
        found = self.find(key)
        return self.put(key, make()) if found is None else found

    def clear(self) -> None:
        """Drops every value, and starts the count again."""
        with self._lock:
            self._values.clear()
            self.bytes = self.made = 0


def stage(megabytes: int, size: Callable[[Any], int] = bytes_in, *, overhead: int = MEGABYTE // 16) -> Kept[Any]:
    """A new cache among `CACHES`."""
    CACHES.append(kept := Kept[Any](megabytes * MEGABYTE, overhead, size))
    return kept


_ASKED: Kept[bool] = stage(16)


def is_asked_again(key: Hashable) -> bool:
    """Whether this key was asked about lately. Fresh memory is slow, so some values are worth keeping only then."""
    was_asked = bool(_ASKED.find(key))
    _ASKED.put(key, True)
    return was_asked


def forget_stages() -> None:
    """Empties `CACHES`."""
    for kept in CACHES:
        kept.clear()
