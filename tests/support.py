"""What tests of every part need: reference data, outside tools, the command line, and waiting."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
HONEYWING = [sys.executable, "-m", "honeywing"]


def shared(name):
    """A file of the reference data beside the checkout, or a skip."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"reference data is absent: ../shared/{name}")
    return path


def missing(what):
    """Skip for want of an outside tool. `.ci/run` installs them all, so there it is a failure."""
    if os.environ.get("REQUIRE_TOOLS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def tool(name):
    """The path of an outside program."""
    return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin:/sbin") or missing(name)


def honeywing(*args, status=0, **options):
    """Run the real command line to its end, and check its exit status."""
    options = {"capture_output": True, "text": True, "timeout": 200, **options}
    result = subprocess.run([*HONEYWING, *map(str, args)], **options)
    assert result.returncode == status, result.stderr
    return result


def refusal(*args, **options):
    """The one line that bad input gets."""
    result = honeywing(*args, status=2, **options)
    assert len(result.stderr.splitlines()) == 1, result.stderr
    return result.stderr


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout=60):
    """The first true value of `condition()`. The time limit ends a hang; it measures nothing."""
    end = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < end, f"gave up waiting for {condition}"
        time.sleep(0.05)
    return value
