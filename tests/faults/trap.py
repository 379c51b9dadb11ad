"""The test's end of the traps in `rigged`."""

from pathlib import Path

import psutil

from tests.faults import rigged
from tests.harness.waiting import wait_until
from tests.harness.workers import Worker, Workers


class Trap:
    """Starts rigged workers, and sets the trap that they share."""

    def __init__(self, workers: Workers, file: Path) -> None:
        self._workers = workers
        self._file = file

    def worker(self, *rigs: str, env: dict[str, str] | None = None, **options) -> Worker:
        command = rigged.command("traps", *rigs)
        return self._workers.start(command=command, env={"TRAP": str(self._file), **(env or {})}, **options)

    def set(self, action: str, step: str) -> None:
        draft = self._file.with_suffix(".draft")
        draft.write_text(f"{action} {step}")
        draft.rename(self._file)

    @property
    def is_set(self) -> bool:
        return self._file.exists()

    def release(self) -> None:
        self._file.unlink(missing_ok=True)

    def wait_frozen(self, worker: Worker) -> None:
        process = psutil.Process(worker.process.pid)
        wait_until(lambda: process.status() == psutil.STATUS_STOPPED, "the worker to freeze")
