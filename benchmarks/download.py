"""Fetch every public data file that the benchmarks and tests use, checking each checksum."""

from __future__ import annotations

import argparse
import sys
from functools import partial

from harness import data, origins, panel, sources


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    known = [*data.SETS, *origins.READERS]
    parser.add_argument("names", nargs="*", help=f"only these of {', '.join(known)}")
    parser.add_argument("--host", help="a mirror with the same paths")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no data set named {', '.join(sorted(unknown))}")
    files = [file for name in arguments.names for file in data.SETS.get(name, ())[1:]]
    jobs = {f: partial(sources.fetch, f) for f in (files if arguments.names else sources.CHECKSUMS)}
    for name in filter(origins.READERS.__contains__, arguments.names or origins.READERS):
        jobs[name] = partial(origins.build, name, panel.study_file(name))
    failed = False
    for name, job in jobs.items():
        try:
            print(job(arguments.host))
        except (OSError, ValueError) as error:
            print(f"{name}: {error}", file=sys.stderr)
            failed = True
    sys.exit(failed)


if __name__ == "__main__":
    main()
