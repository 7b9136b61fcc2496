"""Finding SoapySDR's Python binding, which is not on PyPI, and opening a device with it."""

import functools
import importlib
import importlib.util
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from receiver.core.errors import SeaglintError
from receiver.sources.radios.feed import RadioError

_PYTHON = "python{}.{}".format(*sys.version_info)
SYSTEM_FOLDERS = (
    Path("/usr/lib/python3/dist-packages"),
    *(
        Path(prefix, lib, _PYTHON, packages)
        for prefix in (sys.base_prefix, "/usr/local", "/usr", "/opt/homebrew")
        for lib in ("lib", "lib64")
        for packages in ("site-packages", "dist-packages")
    ),
)


@functools.cache
def load_soapy() -> Any:
    """The `SoapySDR` module. Nothing else of the system's packages becomes importable."""
    try:
        if "SoapySDR" in sys.modules or importlib.util.find_spec("SoapySDR"):
            return importlib.import_module("SoapySDR")
        wrapper, extension = find_binding()
        _load("_SoapySDR", extension)
        return _load("SoapySDR", wrapper)
    except ImportError as error:
        raise RadioError(f"SoapySDR's Python binding does not load: {error}") from None


def find_binding(folders: tuple[Path, ...] = SYSTEM_FOLDERS) -> tuple[Path, Path]:
    """Its two files."""
    wrappers = [path for folder in folders if (path := folder / "SoapySDR.py").is_file()]
    for wrapper in wrappers:
        for suffix in EXTENSION_SUFFIXES:
            if (extension := wrapper.with_name(f"_SoapySDR{suffix}")).is_file():
                return wrapper, extension
    if wrappers:
        raise RadioError(
            f"SoapySDR's binding in {wrappers[0].parent} is not for {_PYTHON}; "
            "install seaglint with the system's own Python"
        )
    raise RadioError(
        "SoapySDR's Python binding was not found; install python3-soapysdr (Debian, Ubuntu) or "
        "soapysdr (conda-forge)"
    )


def _load(name: str, path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError(f"{path} is not a module")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules[name] = module
    return module


def soapy_arguments(values: Mapping[str, str]) -> Any:
    """Some builds of the binding take a plain dictionary for a list of devices."""
    arguments = load_soapy().SoapySDRKwargs()
    for key, value in values.items():
        arguments[key] = value
    return arguments


def open_device(driver: str, args: Mapping[str, str]) -> Any:
    """A `SoapySDR.Device`, to be closed by the caller. No other driver is asked to search."""
    if not driver:
        raise RadioError("a radio is opened only by its driver's name")
    with driver_errors(f"cannot open the {driver} radio"):
        return load_soapy().Device(soapy_arguments({**args, "driver": driver}))


@contextmanager
def driver_errors(action: str) -> Iterator[None]:
    """Around calls into a driver, whose C++ exceptions arrive as these."""
    try:
        yield
    except (RuntimeError, IndexError, ValueError) as error:
        if isinstance(error, SeaglintError):
            raise
        raise RadioError(f"{action}: {error}") from None
