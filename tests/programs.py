"""Other systems' programs, for tests that skip without them. `.ci/run` installs them."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest

from benchmarks.machines import eventually


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return found or pytest.skip(f"{name} is not installed")


@contextmanager
def listening(command, port, **options):
    """Run a server until the block ends, once it accepts connections on this loopback port."""

    def accepts():
        assert process.poll() is None, f"{command[0]} has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **options) as process:
        try:
            eventually(accepts)
            yield process
        finally:
            process.terminate()
