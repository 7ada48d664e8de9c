"""`python -m patchswarm.controller`: the `robot` command, needing only pyzmq and msgpack."""

import argparse
import json
import logging
import signal
import sys

from ..protocol import LinkError, SetupError
from .host import host_robots


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m patchswarm.controller",
        description="Control robots in an arena until its run ends.",
        epilog="Example: python -m patchswarm.controller --connect tcp://127.0.0.1:5555",
    )
    add = parser.add_argument
    add("--connect", required=True, dest="endpoint", help="where the arena listens")
    add("--count", type=int, default=1, help="how many robots this process hosts")
    add("--number", type=int, help="the first robot's number; by default any that is free")
    add("--key", metavar="FILE", help="a robot's secret key, from `patchswarm keygen`")
    add("--patience", type=float, metavar="SECONDS", help="give up after this much silence")
    add("--rule", metavar="FILE.py:FUNCTION", help="a rule of your own, in place of the arena's")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--debug", action="store_true", help="show the traceback of an error")
    options = vars(parser.parse_args())
    as_json, debug = options.pop("json"), options.pop("debug")

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        status, result = 0, {"robots": host_robots(**options)}
    except (Exception, KeyboardInterrupt) as error:
        status = {KeyboardInterrupt: 130, SetupError: 2, LinkError: 3}.get(type(error))
        message = (str(error) or "Interrupted.") if status else f"{type(error).__name__}: {error}"
        logging.error("%s", message, exc_info=debug)
        status = status or 3
        result = {"failure": message, "status": status}
    if as_json:
        print(json.dumps(result))
    return status


if __name__ == "__main__":
    sys.exit(main())
