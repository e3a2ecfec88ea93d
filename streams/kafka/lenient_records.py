"""Reading past a record whose header name is not UTF-8.

The broker accepts such a record, and aiokafka's compiled parser fails on it at every attempt, which would
stop its partition for good. Its slower Python parser can be made to read it, so that stands in briefly.
"""

import asyncio
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record import MemoryRecords
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import _MemoryRecordsPy

_LENIENT_S = 10


class _Bytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _Bytes(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _Batch(_DefaultRecordBatchPy):  # type: ignore[misc]
    _buffer: bytearray

    def __iter__(self) -> Any:
        super().__iter__()
        self._buffer = _Bytes(self._buffer)
        return self


class _Records(_MemoryRecordsPy):  # type: ignore[misc]
    def next_batch(self) -> _Batch:
        raw = self._next_slice
        self._cache_next()
        return _Batch(raw)


def read_leniently_for_a_while() -> None:
    fetcher.MemoryRecords = _Records
    asyncio.get_running_loop().call_later(_LENIENT_S, setattr, fetcher, "MemoryRecords", MemoryRecords)
