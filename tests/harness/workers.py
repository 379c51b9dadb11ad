"""Real `stream-matcher worker` processes."""

import os
import signal
import sys
import urllib.error
import urllib.request
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from prometheus_client.parser import text_string_to_metric_families

from stream_matcher.kafka.child_process import child_process
from tests.harness.ports import free_port
from tests.harness.waiting import WAIT_SECONDS, wait_until

COMMAND = (str(Path(sys.executable).with_name("stream-matcher")),)
CHECKOUT = Path(__file__).parents[2]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """The environment of a command under test, free of the developer's own settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("STREAM_MATCHER_")}
    # Hundreds of processes start, and each would compile the package anew.
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)
    return {**inherited, "OMP_NUM_THREADS": "1", "PYTHONPATH": str(CHECKOUT), **(extra or {})}


class Worker:
    def __init__(self, process, port: int, log_file: Path) -> None:
        self.process = process
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        self.log_file = log_file

    @property
    def log(self) -> str:
        """Standard output and standard error so far."""
        return self.log_file.read_text(errors="replace")

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def get(self, path: str) -> tuple[int, str]:
        """Status and body of a page. The status is 0 if nothing answers."""
        try:
            with _DIRECT.open(self.url + path, timeout=10) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as refusal:
            with refusal:
                return refusal.code, refusal.read().decode()
        except OSError:
            return 0, ""

    def ready(self) -> bool:
        return self.get("/readyz")[0] == 200

    def wait_ready(self, timeout: float = WAIT_SECONDS) -> Self:
        wait_until(lambda: not self.running or self.ready(), "the worker to be ready", timeout)
        assert self.running, f"the worker exited with code {self.process.returncode}:\n{self.log}"
        return self

    def wait_log(self, text: str, timeout: float = WAIT_SECONDS) -> None:
        wait_until(lambda: not self.running or text in self.log, f"{text!r} in the worker's log", timeout)
        assert text in self.log, f"the worker exited without logging {text!r}:\n{self.log}"

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples of that name that carry those labels."""
        status, page = self.get("/metrics")
        assert status == 200, f"/metrics answered {status}"
        return sum(
            sample.value
            for family in text_string_to_metric_families(page)
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def wait_exit(self, timeout: float = WAIT_SECONDS) -> int:
        return self.process.wait(timeout)

    def stop(self, timeout: float = WAIT_SECONDS) -> int:
        """Send SIGTERM and return the exit code."""
        self.process.terminate()
        return self.wait_exit(timeout)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def pause(self) -> None:
        self.process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)


class Workers(ExitStack):
    """Starts the workers of one app, and kills those still running when its `with` block ends."""

    def __init__(self, broker: str, app_id: str, log_directory: Path, least_session: float = 0) -> None:
        super().__init__()
        self.broker = broker
        self.app_id = app_id
        self.started: list[Worker] = []
        self._log_directory = log_directory
        self._least_session = least_session

    def start(
        self,
        *flags: str,
        partitions: int | None = 4,
        session_timeout: float = 3,
        broker: str | None = None,
        env: Mapping[str, str] | None = None,
        command: Sequence[str] = COMMAND,
        wait: bool = True,
    ) -> Worker:
        """Start one more worker and, unless `wait` is false, wait for `/readyz`."""
        port = free_port()
        log_file = self._log_directory / f"{self.app_id}-worker-{len(self.started)}.log"
        arguments = ["--broker", broker or self.broker, "--app-id", self.app_id, "--web-port", str(port)]
        arguments += ["--session-timeout", f"{max(session_timeout, self._least_session):g}"]
        if partitions is not None:
            arguments += ["--partitions", str(partitions)]
        process = child_process([*command, "worker", *arguments, *flags], log_file, environment(env))
        worker = Worker(self.enter_context(process), port, log_file)
        self.started.append(worker)
        return worker.wait_ready() if wait else worker

    @property
    def running(self) -> list[Worker]:
        return [worker for worker in self.started if worker.running]

    def logs(self) -> str:
        return "\n".join(f"--- {worker.log_file.name}\n{worker.log[-8000:]}" for worker in self.started)
