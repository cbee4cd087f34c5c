"""Fetch every public data file that the benchmarks and tests use, checking each checksum."""

from __future__ import annotations

import argparse
import sys

from harness import data, sources


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"only these of {', '.join(data.SETS)}")
    parser.add_argument("--host", help="a mirror with the same paths")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(data.SETS):
        parser.error(f"no data set named {', '.join(sorted(unknown))}")
    failed = False
    for file in [f for name in arguments.names for f in data.SETS[name][1:]] or sources.CHECKSUMS:
        try:
            print(sources.fetch(file, arguments.host))
        except (OSError, ValueError) as error:
            print(f"{file}: {error}", file=sys.stderr)
            failed = True
    sys.exit(failed)


if __name__ == "__main__":
    main()
