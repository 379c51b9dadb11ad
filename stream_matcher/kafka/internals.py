"""The one file that touches aiokafka's private parts. tests/kafka/test_internals.py tries each seam."""

from typing import Any

from aiokafka import AIOKafkaConsumer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.group import HeartbeatRequest


async def is_current_member(consumer: AIOKafkaConsumer) -> bool:
    """Ask the group's coordinator, by a heartbeat out of turn, whether the consumer's assignment stands."""
    group = consumer._coordinator
    answer = await group._send_req(HeartbeatRequest(group.group_id, group.generation, group.member_id))
    return bool(answer.error_code == errors.NoError.errno)


async def ask_any_broker(admin: AIOKafkaAdminClient, request: object) -> Any:
    """For a request that the admin client has no method for, or none with the options needed."""
    return await admin._send_request(request)
