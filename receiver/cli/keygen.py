from pathlib import Path
from typing import Annotated

from typer import Argument

from receiver.cli.terminal import say


def keygen(file: Annotated[Path, Argument(help="The new file, such as station.key.")]) -> None:
    """Make the key with which a station's hosts know each other."""
    from receiver.runtime.security import write_keys

    write_keys(file)
    say(f"Wrote {file}. Copy it privately to each host, and name it there as network.key_file.")
