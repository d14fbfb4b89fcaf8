"""What the formats' headers say of the radar, and xradar does not pass on."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from polrain import glossary

LIGHT = glossary.SPEED_OF_LIGHT * 1e6  # m/s


@dataclass
class Header:
    """Wavelength in m, and beam width in degrees. `sweeps` holds CfRadial's variables by sweep."""

    wavelength: float | None = None
    beam_width: float | None = None
    sweeps: dict[int, dict[str, float | None]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def frequency(self) -> float | None:
        """In Hz, if the wavelength is that of a weather radar."""
        credible = self.wavelength is not None and 0.003 <= self.wavelength <= 0.15
        return LIGHT / self.wavelength if self.wavelength and credible else None


def read_header(path: Path, format: str) -> Header:
    """Every item is optional, so a header that is laid out in another way gives none."""
    try:
        return _READERS[format](path) if format in _READERS else Header()
    except (LookupError, TypeError, AttributeError):
        return Header()


def _positive(value: Any, factor: float = 1) -> float | None:
    try:
        number = float(np.ravel(value)[0]) * factor
    except (TypeError, ValueError, IndexError):
        return None
    return number if 0 < number < np.inf else None


def _odim(path: Path) -> Header:
    import h5py

    header = Header()
    with h5py.File(path, "r") as file:
        for name in (name for name in file if name.startswith("dataset")):
            how = {
                key: value
                for group in ("how", f"{name}/how")
                if group in file
                for key, value in file[group].attrs.items()
            }
            wavelength, frequency = (
                _positive(how.get("wavelength")),
                _positive(how.get("frequency")),
            )
            if wavelength:  # the standard says cm, and some services write m
                header.wavelength = wavelength / 100 if wavelength > 0.2 else wavelength
            elif frequency:
                header.wavelength = LIGHT / frequency
            header.beam_width = _positive(how.get("beamwH", how.get("beamwidth")))
            pulse = _positive(how.get("pulsewidth"))  # in µs, and from version 2.4 in s
            header.sweeps[int(name.removeprefix("dataset")) - 1] = {
                "nyquist_velocity": _positive(how.get("NI")),
                "pulse_width": pulse * 1e-6 if pulse and pulse > 1e-3 else pulse,
            }
    return header


def _gamic(path: Path) -> Header:
    import h5py

    with h5py.File(path, "r") as file:
        how = {**file["how"].attrs, **file["scan0/how"].attrs}
        header = Header(_positive(how.get("radar_wave_length")), _positive(how.get("azimuth_beam")))
        for name in (name for name in file if name.startswith("scan")):
            for moment in file[name].values():
                kind = moment.attrs.get("moment", "")
                if np.asarray(kind).astype(str).ravel()[0].lower() in ("v", "vh"):
                    largest = _positive(moment.attrs.get("dyn_range_max"))
                    header.sweeps[int(name.removeprefix("scan"))]["nyquist_velocity"] = largest
    return header


def rainbow_volume(path: Path) -> dict[str, Any]:
    """A Rainbow file's XML header."""
    from xradar.io.backends.rainbow import get_rb_header

    with path.open("rb") as file:
        return get_rb_header(file)["volume"]


def _rainbow(path: Path) -> Header:
    volume = rainbow_volume(path)
    sensor = volume.get("sensorinfo") or volume["radarinfo"]
    header = Header(_positive(sensor.get("wavelen")), _positive(sensor.get("beamwidth")))
    slices, largest = volume["scan"]["slice"], None
    for number, own in enumerate(slices if isinstance(slices, list) else [slices]):
        largest = _positive(own.get("dynv", {}).get("@max")) or largest
        header.sweeps[number]["nyquist_velocity"] = largest
    return header


def _iris(path: Path) -> Header:
    from xradar.io.backends.iris import IrisRawFile

    with IrisRawFile(str(path), loaddata=False) as file:
        task, numbers = file.ingest_header["task_configuration"], list(file.data)
    radar, pulses = task["task_misc_info"], task["task_dsp_info"]
    header = Header(_positive(radar["wavelength"], 1e-4), _positive(radar["horizontal_beam_width"]))
    unfolded_prf = pulses["prf"] * (pulses["multi_prf_mode_flag"] + 1)
    for number in numbers:
        header.sweeps[number - 1] = {
            "nyquist_velocity": _positive(header.wavelength, unfolded_prf / 4),
            "pulse_width": _positive(pulses["pulse_width"], 1e-8),
        }
    return header


def _nexrad(path: Path) -> Header:
    """The band is the network's: S for the WSR-88D, and C for the airports' radars."""
    from xradar.io.backends.nexrad_level2 import NEXRADLevel2File

    with NEXRADLevel2File(str(path), loaddata=False) as file:
        site = bytes(file.fh[20:24])
        band = "C" if site.startswith(b"T") and site != b"TJUA" else "S"
        header = Header(LIGHT / (glossary.frequency_of(band) * 1e9))
        for number, sweep in enumerate(file.msg_31_data_header):
            speed = sweep.get("msg_31_data_header", {}).get("RAD", {}).get("nyquist_vel")
            header.sweeps[number]["nyquist_velocity"] = _positive(speed, 0.01)
    return header


def _uf(path: Path) -> Header:
    from xradar.io.backends.uf import UFFile

    header = Header()
    with UFFile(str(path)) as file:
        for number, sweep in file.data.items():
            first, *_ = moments = list(sweep["sweep_data"].values())
            header.wavelength = _positive(first["WaveLength"], 0.01)
            header.beam_width = _positive(first["BeamWidthH"])
            speeds = [m["VE"]["NyquistVelocity"] / m["ScaleFactor"] for m in moments if "VE" in m]
            header.sweeps[number - 1] = {
                "nyquist_velocity": _positive(speeds),
                "pulse_width": _positive(first["PulseWidth"], 1 / LIGHT),
                "range_offset": 1000.0 * first["StartRangeKm"],  # xradar takes only the metres
            }
    return header


def _furuno(path: Path) -> Header:
    from xradar.io.backends.furuno import FurunoFile

    with FurunoFile(str(path), loaddata=False) as file:
        frequency = _positive(file.header["tx_frequency"], 1e3)
    return Header(frequency and LIGHT / frequency)


_READERS: dict[str, Callable[[Path], Header]] = {
    "odim": _odim,
    "gamic": _gamic,
    "rainbow": _rainbow,
    "iris": _iris,
    "nexradlevel2": _nexrad,
    "uf": _uf,
    "furuno": _furuno,
}
