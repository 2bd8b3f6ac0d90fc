"""A clerk that writes down all that MPyC opens for it. Its first argument is a folder."""

import json
import runpy
import sys
from pathlib import Path

from tatonne.privacy.clerks.arithmetic import Arithmetic
from tatonne.privacy.clerks.links import ClerkLinks

folder, connect = Path(sys.argv.pop(1)), ClerkLinks.connect


def connect_and_record(links, peers):
    connect(links, peers)
    output, file = links.mpc.output, (folder / f"{links.mpc.pid}.jsonl").open("w", buffering=1)

    def recorded(*arguments, **options):
        caller, opened = sys._getframe(1), output(*arguments, **options)
        is_ours = caller.f_code is Arithmetic.open.__code__
        what = (
            caller.f_locals["what"]
            if is_ours
            else f"{caller.f_globals['__name__']}.{caller.f_code.co_name}"
        )

        def write(done):
            values = [] if done.result() is None else done.result().value.ravel().tolist()
            degree = options.get("threshold", 1)
            file.write(json.dumps([what, degree, [hex(each) for each in values]]) + "\n")

        opened.add_done_callback(write)
        return opened

    links.mpc.output = recorded


ClerkLinks.connect = connect_and_record
runpy.run_module("tatonne.privacy.clerks", run_name="__main__")
