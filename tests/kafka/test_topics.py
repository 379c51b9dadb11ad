import pytest

from stream_matcher.kafka.topics import Topics, home_partition
from tests.harness.records import read


def test_topics_are_named_after_the_app_unless_given():
    assert Topics.of("ads", journal="state") == Topics(
        "ads.arrivals", "ads.decisions", "ads.dead-letters", "state"
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"app_id": ""}, "app id is empty"),
        ({"app_id": "my app"}, "not a Kafka topic name"),
        ({"arrivals": ".."}, "not a Kafka topic name"),
        ({"arrivals": "a" * 250}, "not a Kafka topic name"),
        ({"arrivals": "bids", "decisions": "bids"}, "two purposes"),
    ],
)
def test_unusable_names_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Topics.of(**settings)


def test_home_is_where_another_clients_murmur2_partitioner_puts_the_instance(bidders):
    names = [f"{stem}{number}" for stem in ("", "tv-week-", "größe-", "拍卖") for number in range(25)]
    bidders.admin.create(bidders.topics.arrivals, 7)

    bidders.send({"type": "close", "instance": name} for name in names)

    placed = {
        record.key().decode(): record.partition() for record in read(bidders.broker, bidders.topics.arrivals)
    }
    assert placed == {name: home_partition(name, 7) for name in names}
