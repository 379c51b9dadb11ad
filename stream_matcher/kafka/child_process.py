"""A child process that cannot outlive this one, even after `kill -9`."""

import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def child_process(
    command: Sequence[str], log: Path, env: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Run `command`, with its output appended to `log`, and kill it when the block ends.

    A shell leads the child's process group and waits on a pipe that only this process holds. However
    this process ends, the pipe closes and the shell kills the group. The separate group also keeps
    Ctrl-C from the child, so the caller chooses the order in which things stop.
    """
    guard = subprocess.Popen(["/bin/sh", "-c", "read _; kill -9 0"], stdin=subprocess.PIPE, process_group=0)
    with guard:
        with log.open("ab") as output:
            child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=env,
                process_group=guard.pid,
            )
        try:
            yield child
        finally:
            child.kill()
            child.wait()
