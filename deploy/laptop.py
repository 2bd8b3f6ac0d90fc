"""A Ray cluster on this machine, on loopback: a head, and workers labelled site1, site2 and so on.

    python deploy/laptop.py 2

It runs until Ctrl-C, which stops every node.
"""

import argparse
import os
import signal
import sys
from contextlib import suppress

from tatonne.protocol.files import write_secret
from tatonne.runtime.local_ray import OBJECT_STORE_BYTES, private_start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workers", type=int)
    workers = parser.parse_args().workers
    if workers < 1:
        parser.error("needs at least one worker")
    with suppress(KeyboardInterrupt):
        serve(workers)


def serve(workers: int) -> None:
    node = {"num_cpus": 1, "num_gpus": 0, "object_store_memory": OBJECT_STORE_BYTES}
    with private_start() as folder:
        from ray.cluster_utils import Cluster

        os.environ["RAY_TMPDIR"] = str(folder)  # or Ray would replace the user's current cluster
        (folder / "ray").mkdir()
        write_secret(folder / "token", os.environ["RAY_AUTH_TOKEN"].encode())
        head = {"temp_dir": str(folder), "include_dashboard": False, **node}
        cluster = Cluster(initialize_head=True, head_node_args=head)
        for number in range(1, workers + 1):
            cluster.add_node(labels={"site": f"site{number}"}, **node)

    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit())
    try:
        print("Ready. In another terminal:")
        print(f"RAY_AUTH_TOKEN_PATH={folder / 'token'} tatonne run DIR/public", end=" ")
        print(f"--address {cluster.address}", flush=True)
        signal.pause()
    finally:
        cluster.shutdown()


if __name__ == "__main__":
    main()
