"""The file of time stamps, on a card that fails."""

import errno
import os

import pytest

from honeywing.mavlink.signing import Stamp
from honeywing.shield.reporting.memory import STAMPS_FILE, StampsFile


@pytest.mark.parametrize("call", ["pwrite", "fsync"])
def test_stamps_reach_a_file_that_was_replaced_after_a_failure(tmp_path, monkeypatch, call):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    stamps, file = [Stamp((255, 190, 0), 1234)], StampsFile(tmp_path)
    with monkeypatch.context() as broken:
        broken.setattr(os, call, fail)
        with pytest.raises(OSError, match="Input/output"):
            file.write(stamps)
    (tmp_path / STAMPS_FILE).unlink()

    file.write(stamps)

    assert StampsFile(tmp_path).read() == stamps
