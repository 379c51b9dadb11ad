import csv
import gzip
import io
import os
import pty
import subprocess
from contextlib import suppress

import pytest

from stream_matcher.files.envelope import as_line
from tests.cli.running import arrival, as_lines, bid, closing, opening, parsed, run, saved
from tests.harness.workers import COMMAND, environment

SALE = [opening(), arrival("1", bid("x", 2)), arrival("2", bid("x", 3)), closing()]


def test_each_event_gets_its_answer():
    result = run("replay", "-", stdin=as_lines(SALE))
    answers = parsed(result.stdout)
    assert [answer.get("reason") for answer in answers] == [None, "accepted", "slot_taken", None]
    assert (answers[-1]["revenue"], result.stderr) == (2, "")


def test_only_a_line_that_is_no_event_gets_its_number_in_the_answer():
    events = [SALE[0], b"{oops", arrival("0", bid("z", 1)), as_line(b"{oops", valid=False), *SALE[1:]]
    result = run("replay", "-", stdin=as_lines(events), exit_code=1)
    _, broken, unknown, recorded, *rest = parsed(result.stdout)
    assert broken == recorded | {"line": 2}
    assert "line" not in unknown | recorded
    assert rest[-1]["revenue"] == 2
    assert "standard input, line 3: unknown_slot: bids[0].slots[0]" in result.stderr


def test_a_truncated_gzip_is_an_error_with_its_position():
    packed = gzip.compress(as_lines(SALE), compresslevel=0)[:-15]
    *_, last = parsed(run("replay", "-", stdin=packed, exit_code=1).stdout)
    assert (last["line"], last["message"][-8:]) == (4, f"byte {len(packed)}")


def test_policy_and_seed_replace_those_of_the_file():
    stream = run("generate", "--arrivals", 200).stdout_bytes
    outputs = [
        run("replay", "-", *flags, stdin=stream).stdout for flags in ([], ["--seed", 0], ["--seed", 1])
    ]
    assert outputs[0] == outputs[1] != outputs[2]
    assert parsed(run("replay", "-", "--policy", "greedy", stdin=stream).stdout)[0]["policy"] == "greedy"


def test_the_limits_can_be_set():
    flags = ["--max-open-instances", 1, "--max-arrivals", 1]
    answers = parsed(
        run("replay", "-", *flags, stdin=as_lines([*SALE[:3], opening("b")]), exit_code=1).stdout
    )
    assert [answer.get("code") for answer in answers] == [None, None, "limit_exceeded", "limit_exceeded"]


@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-1", "@A1", " =1", "\t=1", "\r=1", "a;=1", "a\n=1", "\uff1d1"]
)
def test_csv_has_no_cell_that_is_a_formula(name):
    events = [opening(name, [name]), arrival(name, {"slots": [name], "value": 2.5}, instance=name)]
    text = run("replay", "-", "--format", "csv", stdin=as_lines(events)).stdout_bytes.decode()
    _, row = csv.DictReader(io.StringIO(text, newline=""))
    assert (row["id"].replace("'", ""), row["value"]) == (name, "2.5")
    for separator in ",;":
        cells = [
            cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator) for cell in row
        ]
        assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@\uff1d"))]


def test_csv_has_a_row_for_each_award():
    events = [opening(problem="groups"), arrival("1", bid("x", 1, item="p"), bid("y", 2, item="q"))]
    _, *rows = csv.DictReader(
        io.StringIO(run("replay", "-", "--format", "csv", stdin=as_lines(events)).stdout)
    )
    assert [(row["slots"], row["item"], row["value"]) for row in rows] == [
        ("x", "p", "1.0"),
        ("y", "q", "2.0"),
    ]


def test_a_terminal_gets_a_summary_in_which_names_are_text(tmp_path):
    name = "[red]\x1b[2J"
    events = saved(tmp_path / "events", [event | {"instance": name} for event in SALE])
    screen, terminal = pty.openpty()
    subprocess.run(
        [*COMMAND, "replay", events],
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=environment(),
        check=True,
    )
    os.close(terminal)
    shown = b""
    with open(screen, "rb", buffering=0) as reading, suppress(OSError):
        while block := reading.read(4096):
            shown += block
    assert rb"[red]\x1b[2J" in shown
    assert b"Revenue: 2.00" in shown


def test_a_live_pipe_is_answered_at_once_without_loading_heavy_libraries():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    env = environment({"PYTHONPROFILEIMPORTTIME": "1"})
    with subprocess.Popen([*COMMAND, "replay", "-"], **pipes, env=env, bufsize=0, pipesize=2**20) as replay:
        for event in SALE:
            replay.stdin.write(as_lines([event]))
            assert parsed(replay.stdout.readline())[0]["instance"] == "a"
        imports = replay.communicate()[1].decode()
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "msgspec" in loaded
    assert not loaded & {"rich", "faust", "aiokafka", "scipy", "matplotlib"}


def test_a_sale_that_is_mostly_sample_is_pointed_out_with_the_remedy():
    stream = run(
        "generate", "--scenario", "hotel", "--max-bundle", 28, "--arrivals", 9, "--instances", 2
    ).stdout
    (warning,) = run("replay", "-", stdin=stream).stderr.splitlines()
    assert "sample-and-price will spend about 98% of this sale on its sample" in warning
    assert "--policy adaptive" in warning
    assert not run("replay", "-", "--policy", "adaptive", stdin=stream).stderr


@pytest.mark.parametrize("command", ["replay", "compare"])
def test_a_table_is_pointed_to_import(command, tmp_path):
    table = saved(tmp_path / "bids.csv", [b"arrival,slot,value", b"a,x,1"])
    assert run(command, table, exit_code=1).stderr.count("stream-matcher import") == 1
