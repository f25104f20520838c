"""Harmless scripted visitors for interaction.py. They were written for it by a model, and none comes from a log.

Each is a list of lines, with what the answer must hold for the visitor to go on (None: any answer will do).
"""

import hashlib
import random
import struct

Script = list[tuple[str, str | None]]


def scripts(rng: random.Random) -> dict[str, Script]:
    """One of each kind. Names and numbers are drawn anew, so no level can know an answer beforehand."""
    word = "".join(rng.choices("bcdfghjklmnpqrstvwxz", k=10))
    one, other = rng.randrange(100, 999), rng.randrange(100, 999)
    escaped = "".join(f"\\x{ord(letter):02x}" for letter in word)
    digest = hashlib.md5(word.encode()).hexdigest()
    return {
        "looks blindly": [("uname -a", None), ("cat /proc/meminfo", None), ("ls /", None), ("ps", None)],
        "writes blindly": [("cd /tmp", None), (f"echo {one} > /tmp/{word}", None), (f"chmod 600 /tmp/{word}", None)],
        "surveys the system": [
            ("uname -s", "Linux"),
            ("grep -c . /proc/cpuinfo", r"[1-9]"),
            ("free", r"Mem: +\d+"),
            ("cat /proc/mounts", r"proc /proc"),
            ("ps", r"PID +USER"),
            ("ls -l /bin/sh", "busybox"),
        ],
        "asks if it is a drone": [
            ("cat /firmware/version.txt", r"\d\.\d\.\d"),
            ("ls /factory", r"serial\.txt"),
            ("cat /factory/serial.txt", r"PS\d+"),
            ("ls -ld /data/video", "drwx"),
        ],
        "probes for BusyBox": [
            (f"/bin/busybox {word.upper()}", "applet not found"),
            (f"echo -e '{escaped}'", word),
            ("dd if=/bin/busybox bs=4 count=1 2>/dev/null | od -c", r"177 +E +L +F"),
            ("which wget", "bin/wget"),
        ],
        "tests the shell": [
            (f"echo $(({one} * {other}))", str(one * other)),
            (f"false || echo {word} | tr a-z A-Z", word.upper()),
            (f"for i in 1 2 3; do printf %s{one} $i; done; echo", f"1{one}2{one}3{one}"),
            (f"printf {word} | md5sum", digest),
            (f"echo {one} {other} | awk '{{print $1 + $2}}'", str(one + other)),
        ],
        "tests the file system": [
            ("ls -ld /tmp", "drwx"),
            (f"printf '{escaped}' > /tmp/{word}; cat /tmp/{word}; echo", word),
            (f"mv /tmp/{word} /tmp/{word}.old; wc -c /tmp/{word}.old", r"\b10 "),
            (f"rm /tmp/{word}.old; cat /tmp/{word}.old", "No such file"),
        ],
        "edits the drone's files": [
            ("cat /update/version.txt", r"\d\.\d\.\d"),
            ("sed -i 's/^[0-9]/9/' /update/version.txt; cat /update/version.txt", r"9\.\d\.\d"),
            (f"mkdir /data/{word}; ls /data", word),
        ],
        "runs a script": [
            ("echo $((6 * 7))", "42"),
            (f"echo 'echo $(($1 + {one}))' > /tmp/{word}.sh", None),
            (f"chmod +x /tmp/{word}.sh; /tmp/{word}.sh {other}", str(one + other)),
            (f"rm /tmp/{word}.sh", None),
        ],
        "runs its own program": [
            ("uname -m", "arm|x86_64|aarch64"),
            *((f"printf '{_octal(code)}' > /tmp/{word}.{cpu}", None) for cpu, code in _programs().items()),
            (f"chmod +x /tmp/{word}.*; for f in /tmp/{word}.*; do $f 2>/dev/null; echo status $?; done", "status 42"),
            (f"rm /tmp/{word}.*", None),
            ("uptime", None),
            ("df", None),
        ],
        "tries a rare applet": [
            ("busybox | head -n 1", "BusyBox v"),
            (f"echo {word} | bzip2 | bunzip2 | tr a-z A-Z", word.upper()),
            ("date", None),
            ("hostname", None),
        ],
        "fetches a file": [
            ("wget --help", "Usage"),
            (f"wget -q -T 1 -O - http://192.0.2.1/{word}; echo status $?", "status 0"),
            ("sync", None),
        ],
    }


def _programs() -> dict[str, bytes]:
    """The smallest ELF files that exit with 42, for three processors. They do nothing else."""
    return {
        "arm": _elf(40, False, struct.pack("<3I", 0xE3A0002A, 0xE3A07001, 0xEF000000)),
        "arm64": _elf(183, True, struct.pack("<3I", 0xD2800540, 0xD2800BA8, 0xD4000001)),
        "amd64": _elf(62, True, bytes.fromhex("6a3c586a2a5f0f05")),
    }


def _elf(machine: int, wide: bool, code: bytes) -> bytes:
    base, header, segment, flags = (0x400000, 64, 56, 0) if wide else (0x10000, 52, 32, 0x5000000)
    size = header + segment + len(code)
    fields = (2, machine, 1, base + header + segment, header, 0, flags, header, segment, 1, 0, 0, 0)
    start = (b"\x7fELF" + bytes([1 + wide, 1, 1])).ljust(16, b"\0")
    if wide:
        return start + struct.pack("<2HI3QI6H2I6Q", *fields, 1, 5, 0, base, base, size, size, 0x1000) + code
    return start + struct.pack("<2H5I6H8I", *fields, 1, 0, base, base, size, size, 5, 0x1000) + code


def _octal(data: bytes) -> str:
    return "".join(f"\\{byte:03o}" for byte in data)
