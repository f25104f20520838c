"""What cannot be compared with the host's BusyBox: the applets that show the imitated machine."""

import pytest

from tests.shell.harness import Visitor


@pytest.mark.parametrize(
    ("line", "answer"),
    [
        ("uname -a", "Linux uclibc 2.6.32.9 #1 PREEMPT Mon Sep 16 11:50:23 CEST 2013 armv7l GNU/Linux\n"),
        ("id; hostname; tty", "uid=0(root) gid=0(root) groups=0(root)\nuclibc\n/dev/pts/0\n"),
        ("cut -d' ' -f1 /proc/uptime; sleep 20; uptime | cut -c10-19", "4000.00\n up  1:07,\n"),
        ("df -h / | tail -n 1", "ubi1:system              26.3M     14.1M     10.9M  56% /\n"),
        ("mount | head -n 1", "ubi1:system on / type ubifs (rw)\n"),
        ("free | awk '/Mem/ {print $2}'; awk '/MemTotal/ {print $2}' /proc/meminfo", "118000\n118000\n"),
        ("ifconfig ath0 | grep inet", "          inet addr:192.0.2.1  Bcast:192.0.2.255  Mask:255.255.255.0\n"),
        (
            "ip a | grep -o 'ether [^ ]*'; iwconfig ath0 | grep -o '\".*\"'",
            'ether 90:03:b7:00:00:01\n"ardrone2_000001"\n',
        ),
        ("route -n | awk 'END {print $1, $3, $8}'", "192.0.2.0 255.255.255.0 ath0\n"),
        ("netstat -lup | awk 'END {print $4, $6}'", "0.0.0.0:5556 812/program.elf\n"),
        ("ping -c 2 127.0.0.1 | grep loss", "2 packets transmitted, 2 packets received, 0% packet loss\n"),
        (
            "ps | grep program.el[f]; cat /proc/812/cmdline",
            "  812 root     61000 S    /bin/program.elf\n/bin/program.elf\0",
        ),
        ("pidof program.elf; killall program.elf; pidof program.elf; echo $?", "812\n1\n"),
        ("top -bn1 | awk 'NR == 5 {print $1}'", "812\n"),
        ("sleep 99 & sleep 1; ps | grep -c 'sleep 9[9]'; kill %1; jobs", "1\n"),
        ("dd if=/proc/$$/exe bs=20 count=1 2>&- | xxd -p", "7f454c4601010100000000000000000002002800\n"),
        ("cp /bin/busybox /tmp/echo; /tmp/echo hi; rm /bin/ls; ls", "hi\n/bin/sh: ls: not found\n"),
        ("sleep 99 & jobs; killall sleep; pidof sleep", f"[1]+  {'Running':27}sleep 99\n"),
        ("seq 20000 | sort -rn | head -n 1", "20000\n"),
        ("touch /proc/x", "touch: /proc/x: Read-only file system\n"),
        ("head -c 5000 /dev/zero > /tmp/x/f; du -s /tmp/x/f", "8\t/tmp/x/f\n"),
        ("printf '#!/bin/sh\\nnope' > s; chmod +x s; ./s", "./s: line 2: nope: not found\n"),
        ("printf '#!/bin/bash\\n' > s; chmod +x s; ./s", "/bin/sh: ./s: not found\n"),
    ],
)
def test_answers(line, answer):
    assert Visitor().run(line) == answer
