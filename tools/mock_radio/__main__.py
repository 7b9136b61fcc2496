"""Build the mock radio, and print the environment that loads it.

eval "$(python -m tools.mock_radio /tmp/mock)"
"""

import argparse
import shlex
import sys

from receiver.core.errors import SeaglintError
from tools.mock_radio import build

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tools.mock_radio", description=__doc__)
    parser.add_argument("folder", metavar="BUILD_DIR")
    try:
        for name, value in build(parser.parse_args().folder).items():
            print(f"export {name}={shlex.quote(value)}")
    except (SeaglintError, OSError) as error:
        sys.exit(f"error: {error}")
