import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.harness.workers import CHECKOUT, COMMAND, environment


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("files.md", "No fault in 202 events"),
        ("compare.md", "with a history"),
        ("forecast.md", "with a history"),
    ],
)
def test_the_shell_examples_run(tmp_path, page, expected):
    (tmp_path / "docs").symlink_to(CHECKOUT / "docs")
    blocks = re.findall(
        r"^```sh\n(.*?)^```", (CHECKOUT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE
    )
    env = environment({"PATH": f"{Path(COMMAND[0]).parent}:{os.environ['PATH']}"})
    script = ["bash", "-e", "-o", "pipefail", "-c", "".join(blocks)]
    shown = subprocess.run(
        script, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True, check=True
    ).stdout
    assert expected in shown
