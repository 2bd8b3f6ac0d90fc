"""A clerk as a child process."""

import os
import socket
import subprocess
import sys
from collections.abc import Sequence
from multiprocessing.connection import Connection

PROGRAM = ("-m", "tatonne.privacy.clerks")
"""What Python runs in it."""


class ClerkProcess:
    """It ends by itself once its `connection` to this process does."""

    def __init__(self, inherited: Sequence[int] = ()) -> None:
        """Start the process, which also inherits these file descriptors."""
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", *PROGRAM, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), *inherited],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                start_new_session=True,  # Ctrl-C is for this process to handle
            )
        self.connection = Connection(ours.detach())

    def kill(self) -> None:
        """Kill the process. Any thread may call this."""
        self._process.kill()

    def close(self) -> None:
        """End it, and wait for that."""
        self.kill()
        self._process.wait()
        self.connection.close()
