"""What the launcher becomes once it has forked, so as to give its memory back.

It is run by its path, with no packages. Its arguments are `pid:descriptor` for each stage.
"""

import os
import sys
from contextlib import suppress


def main() -> None:
    reports = {int(pid): int(report) for pid, report in (each.split(":") for each in sys.argv[1:])}
    while reports:
        pid, status = os.wait()
        if (report := reports.pop(pid, None)) is not None:
            with suppress(BrokenPipeError):  # the supervisor has gone
                os.write(report, f"status {os.waitstatus_to_exitcode(status)}\n".encode())


if __name__ == "__main__":
    main()
