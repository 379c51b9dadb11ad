"""The one file that touches aiokafka's private parts. tests/kafka/test_internals.py tries each seam."""

from __future__ import annotations

from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import _MemoryRecordsPy


async def is_current_member(consumer: AIOKafkaConsumer) -> bool:
    """Ask the group's coordinator, by a heartbeat out of turn, whether the consumer's assignment stands."""
    group = consumer._coordinator
    answer = await group._send_req(HeartbeatRequest(group.group_id, group.generation, group.member_id))
    return bool(answer.error_code == errors.NoError.errno)


async def ask_any_broker(admin: AIOKafkaAdminClient, request: object) -> Any:
    """For a request that the admin client has no method for, or none with the options needed."""
    return await admin._send_request(request)


def drop_connections(client: AIOKafkaClient) -> None:
    """With whatever they have yet to send. `close` would wait for that, for ever if the broker is frozen."""
    for connection in client._conns.values():
        if connection._writer is not None:
            connection._writer.transport.abort()
            connection.close()


class LenientBatches(_MemoryRecordsPy):  # type: ignore[misc]
    """Like `MemoryRecords`, but slow, and takes a header whose name is not UTF-8."""

    def next_batch(self) -> Any:
        batch = _LenientBatch(self._next_slice)
        self._cache_next()
        return batch


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    def __iter__(self) -> Any:
        self._maybe_uncompress()
        self._buffer: bytearray = _LenientBytes(self._buffer)
        return self


class _LenientBytes(bytearray):
    def __getitem__(self, where: Any) -> Any:
        part = super().__getitem__(where)
        return _LenientBytes(part) if isinstance(where, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
