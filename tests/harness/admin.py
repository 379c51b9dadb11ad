"""What an operator does to topics and groups, for better or worse."""

from collections.abc import Mapping
from contextlib import ExitStack

from confluent_kafka import OFFSET_END, Consumer, ConsumerGroupTopicPartitions, KafkaException, TopicPartition
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewPartitions,
    NewTopic,
    ResourcePatternType,
    ResourceType,
)

from tests.harness.records import client_settings
from tests.harness.waiting import WAIT_SECONDS, wait_until

_ANSWER_SECONDS = 10


class Admin(ExitStack):
    def __init__(self, broker: str) -> None:
        super().__init__()
        self._broker = broker
        self._consumers: dict[tuple[str, str], Consumer] = {}
        self._client = AdminClient(client_settings(broker))

    def topics(self) -> dict[str, int]:
        """The number of partitions of each topic."""
        return {
            name: len(topic.partitions) for name, topic in self._client.list_topics(None, 30).topics.items()
        }

    def create(self, topic: str, partitions: int, config: Mapping[str, str] | None = None) -> None:
        _finish(self._client.create_topics([NewTopic(topic, partitions, config=dict(config or {}))]))
        wait_until(lambda: topic in self.topics(), f"{topic} to exist")

    def delete(self, topic: str, *, wait: bool = True) -> None:
        """Do not wait while a client uses the topic: the broker may create it again at once."""
        _finish(self._client.delete_topics([topic]))
        if wait:
            wait_until(lambda: topic not in self.topics(), f"{topic} to be gone")

    def grow(self, topic: str, partitions: int) -> None:
        _finish(self._client.create_partitions([NewPartitions(topic, partitions)]))
        wait_until(lambda: self.topics()[topic] == partitions, f"{topic} to grow")

    def config(self, topic: str) -> dict[str, str]:
        (entries,) = _finish(self._client.describe_configs([ConfigResource(ResourceType.TOPIC, topic)]))
        return {name: entry.value for name, entry in entries.items()}

    def configure(self, topic: str, config: Mapping[str, str]) -> None:
        entries = [ConfigEntry(*pair, incremental_operation=AlterConfigOpType.SET) for pair in config.items()]
        resource = ConfigResource(ResourceType.TOPIC, topic, incremental_configs=entries)
        _finish(self._client.incremental_alter_configs([resource]))
        wait_until(lambda: config.items() <= self.config(topic).items(), f"{topic} to take its settings")

    def ends(self, topic: str, *, stable: bool = False) -> dict[int, int]:
        """Each partition's end offset or, if `stable`, where its first open transaction begins."""
        consumer = self._consumer("offsets", "read_committed" if stable else "read_uncommitted")
        ends = [TopicPartition(topic, partition, OFFSET_END) for partition in range(self.topics()[topic])]
        return _offsets(consumer.offsets_for_times(ends, _ANSWER_SECONDS))

    def has_open_transaction(self, topic: str) -> bool:
        ends, stable = self.ends(topic), self.ends(topic, stable=True)
        return any(stable[partition] < end for partition, end in ends.items())

    def delete_before(self, topic: str, offsets: Mapping[int, int]) -> None:
        """Remove old records, as retention does."""
        _finish(self._client.delete_records([TopicPartition(topic, *pair) for pair in offsets.items()]))

    def committed(self, group: str, topic: str) -> dict[int, int]:
        wanted = [TopicPartition(topic, partition) for partition in range(self.topics()[topic])]
        return _offsets(self._consumer(group, "read_uncommitted").committed(wanted, _ANSWER_SECONDS))

    def set_committed(self, group: str, topic: str, offsets: Mapping[int, int]) -> None:
        self.wait_members(group, 0)
        positions = [TopicPartition(topic, *pair) for pair in offsets.items()]
        _finish(self._client.alter_consumer_group_offsets([ConsumerGroupTopicPartitions(group, positions)]))

    def delete_group(self, group: str) -> None:
        """Forget a group's offsets, as the broker does after `offsets.retention.minutes`."""
        self.wait_members(group, 0)
        _finish(self._client.delete_consumer_groups([group]))

    def wait_members(self, group: str, count: int) -> None:
        """Wait until the group has settled on that many members."""

        def settled() -> bool:
            try:
                (description,) = _finish(self._client.describe_consumer_groups([group]))
            except KafkaException:
                return False
            return description.state.name in ("STABLE", "EMPTY") and len(description.members) == count

        wait_until(settled, f"the group to have {count} members")

    def allow(self, user: str, operation: str, resource: str, name: str, pattern: str = "literal") -> None:
        binding = AclBinding(
            ResourceType[resource.upper()],
            name,
            ResourcePatternType[pattern.upper()],
            f"User:{user}",
            "*",
            AclOperation[operation.upper()],
            AclPermissionType.ALLOW,
        )
        _finish(self._client.create_acls([binding]))

    def _consumer(self, group: str, isolation: str) -> Consumer:
        """It joins no group. Asked the same while brokers die, librdkafka's admin client hangs or crashes."""
        if (group, isolation) not in self._consumers:
            settings = {"group.id": group, "isolation.level": isolation, "enable.auto.commit": False}
            consumer = self._consumers[group, isolation] = Consumer(client_settings(self._broker) | settings)
            self.callback(consumer.close)
        return self._consumers[group, isolation]


def _offsets(positions: list[TopicPartition]) -> dict[int, int]:
    for position in positions:
        if position.error:
            raise KafkaException(position.error)
    return {position.partition: max(0, position.offset) for position in positions}


def _finish(futures: Mapping) -> list:
    return [future.result(WAIT_SECONDS) for future in futures.values()]
