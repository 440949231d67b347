"""The tutorial's commands run, and print what the tutorial shows."""

import re
import shlex
from pathlib import Path

import httpx
import pytest

from harness import ROOT, events, silnr, wait_for

NUMBER = r"\d[\d,]*\.?\d*"


def parsed(line):
    """Return a line's words and its numbers. Another CPU may change a number's last digit."""
    return re.sub(NUMBER, "#", line).split(), [float(number.replace(",", "")) for number in re.findall(NUMBER, line)]


def kill_and_restart_a_station(started):
    url, _, run = started.dashboard_url().partition("/#")
    (folder,) = wait_for(lambda: list(Path("runs").glob("two-cell-*")))
    for kind, event in (("kill", "fault"), ("restart", "recovery")):
        request = f"{url.rstrip('/')}/api/runs/{run or folder.name}/faults", {"kind": kind, "station": "bs-1"}
        wait_for(lambda request=request: httpx.post(request[0], json=request[1]).is_success)
        wait_for(lambda event=event: events(folder, event))
    started.process.terminate()
    started.process.wait(60)


def test_the_tutorial(spawn):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    printed = []
    for language, text in blocks[1:]:  # the first block installs the emulator
        if language == "python":
            Path("mine.py").write_text(text)
        elif language == "text":
            for words, numbers in map(parsed, filter(None, text.splitlines())):
                assert (words, pytest.approx(numbers, rel=0.005, abs=0.011)) in printed
        elif "--serve" in text:
            kill_and_restart_a_station(spawn.silnr(*shlex.split(text)[1:], "--port=0"))
        else:
            outputs = [silnr(*shlex.split(command)[1:]).stdout for command in text.splitlines()]
            printed = list(map(parsed, "".join(outputs).splitlines()))
    assert Path("mine.png").read_bytes().startswith(b"\x89PNG")
