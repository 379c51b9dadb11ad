"""Apache Kafka in KRaft mode on loopback. `python -m tests.harness.kafka` runs one in the foreground."""

import argparse
import base64
import signal
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from stream_matcher.kafka.child_process import child_process
from tests.harness.jars import classpath
from tests.harness.ports import free_port
from tests.harness.security import LISTENERS, Security
from tests.harness.waiting import wait_until

# A test broker lives for minutes: the optimizing compiler would cost more than it gains.
QUICK_START = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Xverify:none", "-XX:-UsePerfData")
FULL_SPEED = ("-Xms1g", "-Xmx1g", "-XX:+UseParallelGC", "-XX:-UsePerfData")

_LOG_TIMES = (
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss",
)
_STARTED = b"Kafka Server started"

SETTINGS = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.num.partitions": "3",
    "transaction.state.log.num.partitions": "3",
    "num.network.threads": "2",
    "num.io.threads": "4",
    "log.index.size.max.bytes": "1048576",
    "log.cleaner.dedupe.buffer.size": "8388608",
    # Kafka's own timers, shortened so that a fault plays out in seconds.
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": "1000",
    "log.cleaner.backoff.ms": "500",
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "4000",
    "replica.lag.time.max.ms": "5000",
}


class Broker:
    """One node of a cluster. Its data and its port outlast a stop."""

    def __init__(self, node: int, port: int, directory: Path, java: list[str]) -> None:
        self.node = node
        self.address = f"127.0.0.1:{port}"
        self.controller_address = f"127.0.0.1:{free_port()}"
        self.data = directory / f"data-{node}"
        self.config = directory / f"broker-{node}.properties"
        self.log = directory / f"broker-{node}.log"
        self._java = java
        self._children = ExitStack()
        self.process: subprocess.Popen[bytes] | None = None

    def launch(self) -> None:
        """Start the process without waiting: a node of three is not ready until a second one runs."""
        self._earlier_starts = self.log.read_bytes().count(_STARTED) if self.log.exists() else 0
        command = [*self._java, "kafka.Kafka", str(self.config)]
        self.process = self._children.enter_context(child_process(command, self.log))

    def wait_ready(self) -> None:
        def started() -> bool:
            log = self.log.read_bytes()
            if self.process.poll() is not None:
                raise RuntimeError(f"Kafka exited at start:\n{log[-4000:].decode(errors='replace')}")
            return log.count(_STARTED) > self._earlier_starts

        wait_until(started, f"Kafka to start on {self.address}", timeout=240)

    def start(self) -> None:
        self.launch()
        self.wait_ready()

    def stop(self) -> None:
        """Shut down in order, handing leadership over."""
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(30)
        self.kill()

    def kill(self) -> None:
        self._children.close()
        self.process = None

    def pause(self) -> None:
        """Freeze the broker: connections stay open and nothing answers."""
        self.process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)


class KafkaCluster:
    """A context manager that formats, starts and finally removes a cluster of `size` brokers."""

    def __init__(
        self,
        size: int = 1,
        *,
        port: int | None = None,
        security: Security | None = None,
        settings: Mapping[str, str] | None = None,
        jvm: tuple[str, ...] = QUICK_START,
    ) -> None:
        self._ports = [port + node if port else free_port() for node in range(size)]
        self._security = security
        self._settings = dict(settings or {})
        self._java = ["java", *jvm, "-Djava.net.preferIPv4Stack=true", *_LOG_TIMES, "-cp", classpath()]
        self.brokers: list[Broker] = []
        self.address = ",".join(f"127.0.0.1:{port}" for port in self._ports)

    def __enter__(self) -> Self:
        cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        with ExitStack() as cleanup:
            directory = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="kafka-")))
            self.brokers = [
                Broker(node, port, directory, self._java) for node, port in enumerate(self._ports)
            ]
            for broker in self.brokers:
                self._format(broker, cluster_id)
            for broker in self.brokers:
                cleanup.callback(broker.kill)
                broker.launch()
            for broker in self.brokers:
                broker.wait_ready()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def set_quota(self, client_id: str, setting: str) -> None:
        """Such as `consumer_byte_rate=30000`."""
        entity = ["--entity-type=clients", f"--entity-name={client_id}"]
        arguments = [f"--bootstrap-server={self.address}", "--alter", f"--add-config={setting}", *entity]
        subprocess.run(
            [*self._java, "kafka.admin.ConfigCommand", *arguments], capture_output=True, check=True
        )

    def _format(self, broker: Broker, cluster_id: str) -> None:
        broker.config.write_text("".join(f"{key}={value}\n" for key, value in self._config(broker).items()))
        arguments = ["format", f"--cluster-id={cluster_id}", f"--config={broker.config}"]
        if self._security:
            arguments += self._security.format_arguments()
        tool = subprocess.run([*self._java, "kafka.tools.StorageTool", *arguments], capture_output=True)
        if tool.returncode:
            raise RuntimeError(f"could not format Kafka's storage:\n{(tool.stdout + tool.stderr).decode()}")

    def _config(self, broker: Broker) -> dict[str, object]:
        listeners = {"PLAINTEXT": broker.address, "CONTROLLER": broker.controller_address}
        protocols = dict.fromkeys(listeners, "PLAINTEXT")
        secured = {}
        if self._security:
            listeners |= {name: self._security.address(name) for name in LISTENERS}
            protocols |= LISTENERS
            secured = self._security.settings()
        replicas = len(self.brokers)
        majority = replicas // 2 + 1
        return {
            **SETTINGS,
            "node.id": broker.node,
            "log.dirs": broker.data,
            "listeners": ",".join(f"{name}://{address}" for name, address in listeners.items()),
            "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in protocols.items()),
            "controller.quorum.voters": ",".join(f"{b.node}@{b.controller_address}" for b in self.brokers),
            "default.replication.factor": replicas,
            "offsets.topic.replication.factor": replicas,
            "transaction.state.log.replication.factor": replicas,
            "min.insync.replicas": majority,
            "transaction.state.log.min.isr": majority,
            **secured,
            **self._settings,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description="Run Apache Kafka on loopback until Ctrl-C.")
    parser.add_argument("--port", type=int, default=9092, help="port of the first broker (default: 9092)")
    parser.add_argument("--brokers", type=int, choices=(1, 3), default=1)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), KafkaCluster(options.brokers, port=options.port) as cluster:
        print(f"Apache Kafka is ready on {cluster.address}. Ctrl-C stops it.", file=sys.stderr)
        signal.pause()


if __name__ == "__main__":
    main()
