import os
import re
import subprocess
from pathlib import Path

from tests.harness.workers import CHECKOUT, COMMAND, environment


def test_the_shell_examples_run(tmp_path):
    blocks = re.findall(
        r"^```sh\n(.*?)^```", (CHECKOUT / "docs" / "files.md").read_text(), re.DOTALL | re.MULTILINE
    )
    env = environment({"PATH": f"{Path(COMMAND[0]).parent}:{os.environ['PATH']}"})
    script = ["bash", "-e", "-o", "pipefail", "-c", "".join(blocks)]
    shown = subprocess.run(
        script, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True, check=True
    ).stdout
    assert "No fault in 202 events" in shown
