#!/usr/bin/env python3
"""Serves the FIX engine on loopback, with the echo application of QuickFIX's acceptance scripts."""

import argparse
import sys
from pathlib import Path

from _venv import enter_venv

DICTIONARY = Path(sys.prefix, "share", "quickfix", "FIX42.xml")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, required=True, help="0 picks a free one")
    parser.add_argument("--peer", default="TW42", help="the initiator's CompID (default TW42)")
    parser.add_argument("--name", default="ISLD", help="our CompID (default ISLD)")
    parser.add_argument("--dictionary", type=Path, help="default: FIX42.xml of quickfix-py")
    parser.add_argument("--cert-file", help="serve TLS with this PEM certificate")
    parser.add_argument("--key-file", help="its key, if that is a file of its own")
    parser.add_argument("--ca-file", help="require a client certificate from this authority")
    arguments = parser.parse_args()
    if not 0 <= arguments.port <= 65535:
        parser.error("--port must be from 0 to 65535")
    if not (arguments.dictionary or DICTIONARY.exists()):
        parser.error("give --dictionary, or install the dev extra, whose quickfix-py has FIX42.xml")

    # Only importable once in the environment.
    from actors.venues.fix.echo import serve
    from runtime.model.errors import BulkheadError

    tls = {key: value for key, value in vars(arguments).items() if key.endswith("_file") and value}
    table = {
        "port": arguments.port,
        "name": arguments.name,
        "peer": arguments.peer,
        "dictionary": str(arguments.dictionary or DICTIONARY),
        "tls": tls or None,
    }
    try:
        serve(table)
    except BulkheadError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    enter_venv()
    sys.exit(main())
