"""`linkmill explore`: a page on this machine for walking through a store."""

from __future__ import annotations

import argparse
import logging
import threading
import webbrowser

from linkmill.api import OpenStore
from linkmill.explore.server import CACHE_BYTES, listening
from linkmill.files.location import Location


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the store's folder or URI")
    parser.add_argument(
        "--port", type=_port, metavar="N", help="default: 8765 if it is free; 0 takes any free one"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def main(args: argparse.Namespace) -> int:
    store = OpenStore(Location.of(args.store), CACHE_BYTES)
    # A store with no network is refused here, and not on the page.
    store.describe()
    server = listening(store, args.port)
    # The page says what lookups would warn of, and no request is worth a line.
    for name in ("linkmill", "werkzeug"):
        logging.getLogger(name).setLevel(logging.ERROR)
    address = f"http://127.0.0.1:{server.port}/"
    print(f"The explorer is at {address}  Ctrl-C stops it.", flush=True)
    if not args.no_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    server.serve_forever()
    return 0


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"'{text}' should be a port from 0 to 65535")
    return int(text)
