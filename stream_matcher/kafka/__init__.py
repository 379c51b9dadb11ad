"""What the worker, the client and the commands share about Kafka. Nothing here loads Faust."""

import logging

client_logger = logging.getLogger("aiokafka")
"""The Kafka client's own log, which has every failed attempt."""
