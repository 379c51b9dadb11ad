"""A throwaway Kafka-compatible broker (noida-db), for the demo and for tests. Never for production."""

import errno
import os
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from stream_matcher.kafka.child_process import child_process

HOST = "127.0.0.1"
START_TIMEOUT = 30.0
CLUSTER_ID = "MkU3OEVBNTctOEUyRi00"
"""The same at every start."""


class EmbeddedBrokerError(Exception):
    """The embedded broker is not installed or did not start. `str()` is a line for the user."""


@contextmanager
def embedded_broker(port: int | None = None) -> Iterator[str]:
    """Run a broker on loopback and yield its address. Its process and its data end with the block."""
    binary = _binary()
    port = _available_port(port)
    with tempfile.TemporaryDirectory(prefix="stream-matcher-broker-") as directory:
        log = Path(directory, "broker.log")
        command = [str(binary), "start", "--only", "kafka", "--host", HOST, "--kafka-port", str(port)]
        with child_process([*command, "--data-dir", str(Path(directory, "data"))], log) as process:
            deadline = time.monotonic() + START_TIMEOUT
            while not is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
                    raise EmbeddedBrokerError(f"the embedded broker did not start: {last_line}")
                time.sleep(0.02)
            yield f"{HOST}:{port}"


def _binary() -> Path:
    package = find_spec("noida_db")
    if package is None or package.origin is None:
        raise EmbeddedBrokerError(
            "the embedded broker is not installed: pip install noida-db==0.2.3, or in a checkout "
            "pip install '.[demo]'"
        )
    binary = Path(package.origin).with_name("noida-db")
    # The package's own launcher, which would be one more process to end, sets this bit on first use.
    if not os.access(binary, os.X_OK):
        binary.chmod(0o755)
    return binary


def _available_port(wanted: int | None) -> int:
    try:
        with socket.create_server((HOST, wanted or 0)) as server:
            return int(server.getsockname()[1])
    except OSError as error:
        raise EmbeddedBrokerError(f"the embedded broker cannot use port {wanted}: {error.strerror}") from None


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((HOST, port)) != errno.ECONNREFUSED
