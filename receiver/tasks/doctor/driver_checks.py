"""Whether a radio's driver, firmware and permissions are in place, going by local files alone."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from receiver.sources.radios.soapy import load_soapy
from receiver.station.config import Station
from receiver.tasks.doctor.host_checks import Check, check


class Driver(NamedTuple):
    module: str
    """Its file's name, less `lib` and the ending."""
    how_to_install: str
    udev_package: str
    usb_ids: str
    """A pattern for `vendor:product`."""


DRIVERS = {
    "uhd": Driver(
        "uhdSupport", "Install soapysdr-module-uhd", "uhd-host", "2500:002.|3923:781[34]"
    ),
    "bladerf": Driver(
        "bladeRFSupport", "Build SoapyBladeRF 0.4.2 or later", "libbladerf2", "2cf0:52(46|50)"
    ),
    "lime": Driver("LMS7Support", "Install soapysdr-module-lms7", "limesuite-udev", "1d50:6108"),
    "plutosdr": Driver(
        "PlutoSDRSupport",
        "Build SoapyPlutoSDR, which Debian 12 does not have",
        "libiio0",
        "0456:b673",
    ),
    "hackrf": Driver("HackRFSupport", "Install soapysdr-module-hackrf", "libhackrf0", "1d50:6089"),
    "rtlsdr": Driver(
        "rtlsdrSupport", "Install soapysdr-module-rtlsdr", "librtlsdr0", "0bda:283[28]"
    ),
}
_TWO_CHANNEL_BLADERF = (0, 4, 2)
_B210_IMAGES = ("usrp_b200_fw.hex", "usrp_b210_fpga.bin")
_UHD_FOLDERS = ("usr/share/uhd/*images", "usr/share/uhd/*/images", "usr/local/share/uhd/images")
_BLADERF_FOLDERS = ("usr/share/Nuand/bladeRF", "usr/local/share/Nuand/bladeRF", "etc/Nuand/bladeRF")
_B210_FRAME_BYTES = 8176


def module_versions() -> dict[str, str]:
    """Loading a module opens no device and looks for none."""
    soapy = load_soapy()
    soapy.loadModules()
    return {
        Path(path).stem.removeprefix("lib"): soapy.getModuleVersion(path)
        for path in soapy.listModules()
    }


def check_driver(station: Station, versions: Mapping[str, str], root: Path) -> Iterator[Check]:
    """For the drivers of the presets. `root` is that of the file system."""
    name, args = station.radio.driver or "", station.radio.args
    if name not in DRIVERS:
        return
    has_two = station.frontend.direct_channel != station.frontend.reflected_channel
    yield _check_module(name, versions, has_two)
    if name == "uhd" and args.get("type", "b200") == "b200":
        yield _check_b210_images(root)
        yield from _check_usb_memory(args, root)
    elif name == "bladerf":
        yield _check_bladerf_image(root)
    yield _check_permissions(DRIVERS[name], root)


def _check_module(name: str, versions: Mapping[str, str], has_two_channels: bool) -> Check:
    driver = DRIVERS[name]
    advice = f"{driver.how_to_install}."
    if (version := versions.get(driver.module)) is None:
        return check("driver", "failed", f"SoapySDR has no module for {name}.", advice)
    found = f"{driver.module} {version or 'of an unknown version'}"
    if name == "bladerf" and has_two_channels:
        release = re.match(r"(\d+)\.(\d+)\.(\d+)(-\w+)?", version)
        if not release or tuple(map(int, release.groups()[:3])) < _TWO_CHANNEL_BLADERF:
            # A build from between two releases has the earlier one's number, and a suffix.
            if release and not release[4]:
                return check("driver", "failed", f"{found} cannot stream two channels.", advice)
            return check("driver", "warning", f"{found} may be too old for two channels.", advice)
    return check("driver", "ok", f"{found}.")


def _check_b210_images(root: Path) -> Check:
    folders = [Path(each) for each in os.environ.get("UHD_IMAGES_DIR", "").split(":") if each]
    folders += [each for pattern in _UHD_FOLDERS for each in root.glob(pattern)]
    if prefix := os.environ.get("CONDA_PREFIX"):
        folders.append(Path(prefix, "share/uhd/images"))
    lacking = [n for n in _B210_IMAGES if not any(os.access(f / n, os.R_OK) for f in folders)]
    if not lacking:
        return check("firmware", "ok", "UHD has the B210's images.")
    advice = (
        "Install uhd-host and run `sudo uhd_images_downloader -t b2xx`, or say where the images "
        "are in UHD_IMAGES_DIR."
    )
    return check("firmware", "failed", f"Cannot find {' or '.join(lacking)}.", advice)


def _check_bladerf_image(root: Path) -> Check:
    folders = [root / each for each in _BLADERF_FOLDERS]
    folders += [Path(os.path.expanduser("~/.config/Nuand/bladeRF"))]  # noqa: PTH111 (never raises)
    if images := sorted({each.name for folder in folders for each in folder.glob("hostedxA*.rbf")}):
        return check("firmware", "ok", f"libbladeRF has {', '.join(images)}.")
    advice = "Unless it is in the radio's flash, install bladerf-fpga-hostedxa4 or your model's."
    return check("firmware", "warning", "There is no FPGA image for a bladeRF 2.0.", advice)


def _check_usb_memory(args: Mapping[str, str], root: Path) -> Iterator[Check]:
    with suppress(OSError, ValueError):
        allowed_mib = int((root / "sys/module/usbcore/parameters/usbfs_memory_mb").read_text())
        frame_bytes = float(args.get("recv_frame_size", _B210_FRAME_BYTES))
        wanted_mib = float(args.get("num_recv_frames", 0)) * frame_bytes / 2**20
        if 0 < allowed_mib < wanted_mib:
            found = f"The buffers take {wanted_mib:.0f} MiB, and Linux allows {allowed_mib}."
            advice = "Raise usbcore.usbfs_memory_mb, or lower radio.args.num_recv_frames."
            yield check("USB memory", "failed", found, advice)


def _check_permissions(driver: Driver, root: Path) -> Check:
    nodes = list(_usb_nodes(driver, root))
    if not nodes:
        return check("permissions", "skipped", "No such radio is listed on USB.")
    if closed := [node for node in nodes if not os.access(node, os.R_OK | os.W_OK)]:
        advice = (
            f"Install {driver.udev_package} for its udev rules, join the group plugdev, log in "
            "again, and plug the radio in again."
        )
        return check("permissions", "failed", f"This user may not open {closed[0]}.", advice)
    return check("permissions", "ok", f"This user may open {nodes[0]}.")


def _usb_nodes(driver: Driver, root: Path) -> Iterator[Path]:
    for device in sorted(root.glob("sys/bus/usb/devices/*")):
        with suppress(OSError, ValueError):  # an interface has none of these
            vendor, product, bus, number = (
                (device / name).read_text().strip()
                for name in ("idVendor", "idProduct", "busnum", "devnum")
            )
            if re.fullmatch(driver.usb_ids, f"{vendor}:{product}"):
                yield root / f"dev/bus/usb/{int(bus):03}/{int(number):03}"
