"""Applets that encode and digest."""

import binascii
import hashlib
import re

from honeywing.decoy.shell.applets import applet
from honeywing.decoy.shell.call import Call, Failure, Options, count
from honeywing.decoy.shell.escapes import split_words
from honeywing.decoy.shell.limits import Work
from honeywing.decoy.shell.streams import Stream


@applet("base64", "[-d] [-w COL] [FILE]")
def base64(call: Call) -> Work[None]:
    options = call.options("diw:", most=1)
    width = count(options.get("w", "76"))
    for _, stream in call.inputs():
        text = yield from stream.rest()
        yield from call.pace(len(text) // 1024)
        if "d" in options:
            digits = re.sub(r"[^A-Za-z0-9+/=]+", "", text)
            whole = len(digits) // 4 * 4
            for piece in re.findall(r"[^=]{2,}", digits[:whole]):
                call.write(binascii.a2b_base64(piece[: len(piece) - (len(piece) % 4 == 1)] + "==").decode("latin-1"))
                yield from call.pace()
            if whole < len(digits):
                raise Failure("truncated input")
            continue
        encoded = binascii.b2a_base64(text.encode("latin-1"), newline=False).decode()
        for start in range(0, len(encoded), width or len(encoded) or 1):
            call.write(encoded[start : start + width] + "\n" if width else encoded)
            yield from call.pace()


def _digest(call: Call, stream: Stream) -> Work[str]:
    digest = hashlib.new(call.name.removesuffix("sum"), usedforsecurity=False)
    while text := (yield from stream.read()):
        digest.update(text.encode("latin-1"))
    return digest.hexdigest()


@applet("md5sum sha1sum sha256sum sha512sum", "[-c[sw]] [FILE]...")
def checksum(call: Call) -> Work[None]:
    options = call.options("cswbt")
    for name, stream in call.inputs("can't open '{}'"):
        if "c" in options:
            yield from _verify(call, stream, options)
        else:
            with call.attempt(f"can't read '{name}'"):
                call.print(f"{(yield from _digest(call, stream))}  {name}")


def _verify(call: Call, stream: Stream, options: Options) -> Work[None]:
    lines = yield from call.lines(stream)
    failed = 0
    for line in lines:
        expected, _, name = line.partition(" ")
        call.arguments, good = [name[1:]], False
        for _, listed in call.inputs("can't open '{}'"):
            good = expected == (yield from _digest(call, listed))
        failed += not good
        if "s" not in options:
            call.print(f"{name[1:]}: {'OK' if good else 'FAILED'}")
    call.status = int(bool(failed))
    if failed and "s" not in options:
        call.complain(f"WARNING: {failed} of {len(lines)} computed checksums did NOT match")


@applet("crc32", "FILE...")
def crc32(call: Call) -> Work[None]:
    for name, stream in call.inputs("can't open '{}'"):
        value = 0
        while text := (yield from stream.read()):
            value = binascii.crc32(text.encode("latin-1"), value)
        call.print(f"{value:08x}" + f" {name}" * bool(call.arguments))


@applet("factor", "[NUMBER]...")
def factor(call: Call) -> Work[None]:
    for word in call.arguments or split_words((yield from call.input.exactly(65536))):
        rest, divisor, factors = count(word), 2, []
        while rest > 1:
            divisor = rest if divisor * divisor > rest else divisor
            if rest % divisor:
                divisor += 1 + divisor % 2
            else:
                rest //= divisor
                factors.append(divisor)
            yield from call.pace(divisor % 8 < 3)
        call.print(" ".join([f"{int(word)}:", *map(str, factors)]))
