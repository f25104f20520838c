"""Putting a harmless line to Debian's BusyBox and to our shell. Only this folder's own lines may come here.

`python -m tests.shell.reference FILE...` prints each disagreement, and the share that agree.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.shell.harness import Visitor

# The shell's name in errors, with the line number that `sh -c` adds to those of built-in commands.
_NAME = re.compile(r"(?:/bin/)?\b(?:sh|ash): (\S+: )?(?:line \d+: )?")


def read_lines(path):
    """One case a line. A `⏎` stands for a line break inside a case."""
    return [line.replace("⏎", "\n") for line in path.read_text().splitlines() if line]


def link_applets(busybox, folder):
    """Fill a folder for PATH, so that no other program can answer."""
    listed = subprocess.run([busybox, "--list"], capture_output=True, text=True, check=True).stdout.split()
    for name in {*listed, "busybox"}:
        (folder / name).symlink_to(busybox)
    return folder


def real_answer(line, programs):
    with tempfile.TemporaryDirectory() as folder:
        result = subprocess.run(
            ["sh", "-c", line],
            executable=programs / "sh",
            cwd=folder,
            env={"PATH": str(programs), "HOME": "/", "TZ": "UTC", "USER": "root"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=60,
            umask=0o022,
        )
        text = result.stdout.decode("latin-1").replace(str(Path(folder).resolve()), "/tmp/x")
    return _NAME.sub(r"sh: \1", text)


def our_answer(line):
    """The line is typed at the terminal. A screen one column wide makes `ls` print as it does into a pipe."""
    visitor = Visitor()
    visitor.run("cd /tmp/x; PS1=; PS2=")
    visitor.terminal.columns = 1
    text = ""
    for typed in line.encode().split(b"\n"):
        text += visitor.type(typed + b"\r\n").replace(b"\r\n", b"\n").decode("latin-1").partition("\n")[2]
    return _NAME.sub(r"sh: \1", text)


def main(names):
    lines = [line for name in names for line in read_lines(Path(name))]
    agreed = 0
    with tempfile.TemporaryDirectory() as folder:
        programs = link_applets("/bin/busybox", Path(folder))
        for line in lines:
            real, ours = real_answer(line, programs), our_answer(line)
            agreed += real == ours
            if real != ours:
                print(f"{line}\n  real {real[:400]!r}\n  ours {ours[:400]!r}")
    print(f"{agreed} of {len(lines)} agree")


if __name__ == "__main__":
    main(sys.argv[1:])
