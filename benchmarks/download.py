"""Fetch the public data sets into DAP_DATA (default ../shared), checking each checksum."""

from __future__ import annotations

import argparse
import sys
from pathlib import PurePosixPath

from harness import data


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(data.SOURCES)}")
    parser.add_argument("--host", default=data.HOST, help="a mirror with the same paths")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(data.SOURCES):
        parser.error(f"no data set named {', '.join(sorted(unknown))}")
    failed = False
    for name in arguments.names or data.SOURCES:
        for path, checksum in data.SOURCES[name].items():
            target = data.location(name).with_name(PurePosixPath(path).name)
            try:
                fetched = data.download(f"{arguments.host}/{path}", target, checksum)
                print(f"{target}: {'fetched' if fetched else 'already here'}")
            except (OSError, ValueError) as error:
                print(f"{name}: {error}", file=sys.stderr)
                failed = True
    sys.exit(failed)


if __name__ == "__main__":
    main()
