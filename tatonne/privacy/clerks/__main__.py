"""A clerk in a local process. Its one argument is the number of a socket that it inherits."""

import os
import sys
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Thread

from tatonne.privacy.clerks.clerk import Clerk
from tatonne.protocol.codec import unpack


def serve(connection: Connection) -> None:
    """Answer requests until the connection ends, even if that is in the middle of one."""
    requests: SimpleQueue[bytes] = SimpleQueue()

    def receive() -> None:
        try:
            while True:
                requests.put(connection.recv_bytes())
        finally:
            os._exit(0)

    Thread(target=receive, daemon=True).start()
    clerk = Clerk()
    while True:
        name, data = unpack(requests.get())
        connection.send_bytes(getattr(clerk, name)(data))


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
