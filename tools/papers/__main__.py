"""python -m tools.papers [NAME ...]: all of the reproductions, or those named."""

import argparse
import pkgutil
import sys
from importlib import import_module

from tools import papers


def main(arguments: list[str]) -> int:
    names = [each.name for each in pkgutil.iter_modules(papers.__path__) if each.name[0] != "_"]
    parser = argparse.ArgumentParser("python -m tools.papers", description=papers.__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(names)}")
    asked, missed = parser.parse_args(arguments).names, []
    if unknown := set(asked) - set(names):
        parser.error(f"there is no {', '.join(sorted(unknown))}; choose from {', '.join(names)}")
    for name in asked or names:
        reproduce = getattr(import_module(f"{papers.__name__}.{name}"), "reproduce", None)
        if reproduce:
            print(f"## {name}\n", flush=True)
            missed += [] if reproduce() else [name]
        elif asked:
            parser.error(f"{name} only serves the others, and reproduces nothing itself")
    print(f"Targets were missed in {', '.join(missed)}." if missed else "Every target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
