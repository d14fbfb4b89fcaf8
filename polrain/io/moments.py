"""A sweep's fields as measurements: the formats' codes masked, and misread fields mended."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from polrain import arrays
from polrain.io import names
from polrain.io.formats import ONE_SWEEP
from polrain.io.volumes import fields_of

if TYPE_CHECKING:
    from xarray import Dataset

NOT_MEASURED = "NOT_MEASURED"
_CONVERTED = ("cfradial1", "cfradial2", ONE_SWEEP)
_VELOCITIES = ("VRADH", "VRADV", "VRAD", "VEL", "velocity")


def decode(sweep: "Dataset", format: str, path: Path, number: int) -> "Dataset":
    """A loaded sweep with NaN for every code. `number` counts the file's sweeps from 0."""
    sweep = sweep.copy()
    if format == "odim":
        _mark_rays_not_measured(sweep)
    if format == "iris":
        _decode_iris(sweep, path, number)
    roles = {name: role for role in names.NAMES for name in names.candidates(sweep, role)}
    roles |= dict.fromkeys(_VELOCITIES, "VRADH")
    for name in fields_of(sweep):
        field = sweep[name].variable
        if field.dtype.kind != "f":
            continue
        values = field.to_numpy()
        missing = arrays.is_radar_code(values, {**field.encoding, **field.attrs}, format)
        if format in _CONVERTED and name in roles:  # converted, with its codes
            missing |= arrays.is_lowest_code(np.where(missing, np.nan, values), roles[name], 0.01)
        if name in ("WRADH", "WRADV"):
            missing |= values < 0
        attrs = {key: value for key, value in field.attrs.items() if key != "_Undetect"}
        sweep[name] = (field.dims, np.where(missing, np.nan, values), attrs)
    if format == "uf":
        _mark_corrected_reflectivity(sweep)
    return sweep


def _mark_rays_not_measured(sweep: "Dataset") -> None:
    """ODIM tells empty sky (`undetect`) from no measurement (`nodata`), as in a blanked sector."""
    for name in names.candidates(sweep, "DBZH")[:1]:
        field = sweep[name]
        nodata = field.isnull()
        coded = arrays.is_radar_code(field.to_numpy(), {**field.encoding, **field.attrs})
        blank = nodata & nodata.all("range")
        if blank.any() and (coded & ~nodata).any():
            meaning = {"long_name": "1 on rays that the radar did not measure", "units": "1"}
            sweep[NOT_MEASURED] = (field.dims, blank.to_numpy().astype(np.uint8), meaning)


def _mark_corrected_reflectivity(sweep: "Dataset") -> None:
    """xradar names UF's CZ `DBZH`, and its DZ `DBTH`.

    A CZ that is only screened and calibrated differs from DZ by a constant, and is the better one.
    """
    if "DBZH" in sweep and "DBTH" in sweep:
        change = (sweep["DBZH"] - sweep["DBTH"]).to_numpy()
        change = change[np.isfinite(change)]
        if change.size and np.ptp(np.percentile(change, [0.1, 99.9])) > 0.1:
            sweep["DBZH"].attrs["standard_name"] = names.CORRECTED_REFLECTIVITY


def _decode_iris(sweep: "Dataset", path: Path, number: int) -> None:
    """xradar scales IRIS's codes as if they were data, so they are scaled in the same way here."""
    from xradar.io.backends import iris

    with iris.IrisRawFile(str(path), loaddata=False) as file:
        for kind in file.data_types_dict:
            name = iris.iris_mapping.get(kind["name"], kind["name"])
            if name not in sweep or kind["func"] is None or kind["name"] == "DB_KDP":
                continue
            values, scaling = sweep[name].to_numpy().astype(float), kind.get("fkw", {})
            if "mask" in scaling:  # xradar loses this mask, and leaves 0 m/s
                file.get_moment(number + 1, kind["name"])
                rays = file.data[number + 1]["sweep_data"]
                order = np.argsort(rays[file.first_dimension], kind="stable")
                missing = np.ma.getmaskarray(rays[kind["name"]])[order]
            else:
                two_bytes = np.dtype(kind.get("dtype", "uint8")).itemsize == 2
                codes = np.array(arrays.IRIS_CODES[: 1 + two_bytes], dtype=np.uint16)
                if kind["func"] is iris.decode_width:
                    scaling = scaling | {"nyquist": 1}  # code 0 is 0 m/s at any Nyquist velocity
                missing = np.isin(values, kind["func"](codes, **scaling))
            if kind["name"] == "DB_SNR16" and scaling["scale"] == 2:  # scaled as one byte
                values = (values * 2 - scaling["offset"] - 32768) / 100
            sweep[name] = sweep[name].copy(data=np.where(missing, np.nan, values))
