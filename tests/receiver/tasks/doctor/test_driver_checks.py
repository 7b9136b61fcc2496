"""Drivers, firmware and permissions, on a made-up file system. No radio is opened."""

import os
import re
from pathlib import Path

import pytest

from receiver.station.config import load_station
from receiver.tasks.doctor import examination
from receiver.tasks.doctor.driver_checks import DRIVERS, check_driver, module_versions

UHD = {"uhdSupport": "0.4.1"}


@pytest.fixture
def checks(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("UHD_IMAGES_DIR", "CONDA_PREFIX"):
        monkeypatch.delenv(name, raising=False)

    def run(preset, versions, files=None, settings=None):
        for name, text in (files or {}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        station = load_station(preset, settings or {})
        return {each.name: each for each in check_driver(station, versions, tmp_path)}

    return run


def test_a_b210_needs_both_images(checks):
    folder = "usr/share/uhd/4.3.0/images"
    lacking = checks("usrp-b210", UHD, {f"{folder}/usrp_b200_fw.hex": ""})["firmware"]
    assert (lacking.status, lacking.found) == ("failed", "Cannot find usrp_b210_fpga.bin.")
    assert "uhd_images_downloader" in lacking.advice
    assert checks("usrp-b210", UHD, {f"{folder}/usrp_b210_fpga.bin": ""})["firmware"].status == "ok"


def test_a_radio_that_the_user_may_not_open_names_the_rules(checks, monkeypatch):
    assert checks("usrp-b210", UHD)["permissions"].status == "skipped"
    facts = {"idVendor": "2500\n", "idProduct": "0020\n", "busnum": "2\n", "devnum": "13\n"}
    files = {f"sys/bus/usb/devices/2-1/{name}": text for name, text in facts.items()}
    files |= {"sys/bus/usb/devices/2-1:1.0/uevent": "", "dev/bus/usb/002/013": ""}
    assert checks("usrp-b210", UHD, files)["permissions"].status == "ok"
    monkeypatch.setattr(os, "access", lambda path, mode: not mode & os.W_OK)  # even for root
    refused = checks("usrp-b210", UHD)["permissions"]
    assert (refused.status, refused.found[-8:]) == ("failed", "002/013.")
    assert "uhd-host" in refused.advice


def test_buffers_beyond_the_kernels_limit_are_named(checks):
    limit = {"sys/module/usbcore/parameters/usbfs_memory_mb": "16\n"}
    assert "USB memory" not in checks("usrp-b210", UHD, limit)
    deeper = checks("usrp-b210", UHD, settings={"radio.args.num_recv_frames": 2000})
    assert "31 MiB" in deeper["USB memory"].found


@pytest.mark.parametrize(
    ("version", "status"),
    [("0.4.1", "failed"), ("0.4.1-85f6dc5", "warning"), ("0.4.2", "ok"), ("0.10.0", "ok")],
)
def test_a_bladerfs_driver_may_be_too_old_for_two_channels(checks, version, status):
    versions = {"bladeRFSupport": version}
    assert checks("bladerf-2", versions)["driver"].status == status
    one_channel = checks("bladerf-2", versions, settings={"frontend.reflected_channel": 0})
    assert (one_channel["driver"].status, one_channel["firmware"].status) == ("ok", "warning")


def test_versions_come_from_the_modules(mock_radio):
    assert module_versions() == {"seaglint_mock": "1.0.0"}


def test_doctor_names_a_missing_module(mock_radio, tmp_path, monkeypatch):
    monkeypatch.setattr(examination, "_examine_radio", lambda station: [])
    monkeypatch.setattr(examination, "ROOT", tmp_path)
    (driver,) = (
        e for e in examination.examine(load_station("pluto"), tmp_path) if e.name == "driver"
    )
    assert (driver.status, "Build SoapyPlutoSDR" in driver.advice) == ("failed", True)


@pytest.mark.parametrize("page", ["radios", "live", "pier"])
def test_the_manual_installs_all_that_a_b210_needs(page):
    text = (Path(__file__).parents[4] / "docs" / f"{page}.md").read_text()
    (line,) = re.findall(r"apt install .*soapysdr-module-uhd.*\n.*", text)
    assert {DRIVERS["uhd"].udev_package, "soapysdr-tools", "uhd_images_downloader"} <= {
        *line.split()
    }
