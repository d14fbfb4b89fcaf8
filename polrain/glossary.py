"""Names, units and meanings of variables, and the frequencies behind band names."""

from collections.abc import Iterable

from polrain.errors import PolrainError, choose, within

SPEED_OF_LIGHT = 299.792458  # mm GHz

# Name: (nominal frequency, lower edge, upper edge), in GHz.
BANDS = {
    "S": (2.8, 2.0, 4.0),
    "C": (5.6, 4.0, 8.0),
    "X": (9.4, 8.0, 12.0),
    "Ku": (13.6, 12.0, 18.0),
    "K": (24.0, 18.0, 27.0),
    "Ka": (35.5, 27.0, 40.0),
    "V": (60.0, 40.0, 75.0),
    "W": (94.0, 75.0, 100.0),
}

# Name: (unit, meaning). Lower case names are table columns; upper case ones are sweep fields.
VARIABLES = {
    "time": ("UTC", "start of the interval"),
    "event": ("1", "number of the rain event"),
    "instrument": ("", "instrument that measured the spectrum"),
    "rain_rate": ("mm h-1", "rain rate"),
    "water_content": ("g m-3", "rainwater content"),
    "dm": ("mm", "mass-weighted mean diameter"),
    "d0": ("mm", "median volume diameter"),
    "nw": ("m-3 mm-1", "normalised intercept"),
    "mu": ("1", "shape parameter of the gamma spectrum"),
    "z_rayleigh": ("dBZ", "sixth moment of the spectrum"),
    "axis_ratio": ("1", "mass-weighted mean axis ratio"),
    "shape_slope": ("mm-1", "fall of the axis ratio with diameter"),
    "zh": ("dBZ", "horizontal reflectivity"),
    "zv": ("dBZ", "vertical reflectivity"),
    "zdr": ("dB", "differential reflectivity"),
    "ldr": ("dB", "linear depolarisation ratio"),
    "kdp": ("deg km-1", "specific differential phase, one way"),
    "ah": ("dB km-1", "horizontal specific attenuation, one way"),
    "av": ("dB km-1", "vertical specific attenuation, one way"),
    "adp": ("dB km-1", "specific differential attenuation, one way"),
    "rhohv": ("1", "copolar correlation coefficient"),
    "delta": ("deg", "backscatter differential phase"),
    "fitted_alpha": ("dB deg-1", "α of the relation ah_kdp"),
    "fitted_beta": ("dB deg-1", "β of the relation adp_kdp"),
    "z": ("mm6 m-3", "horizontal reflectivity in linear units"),
    "z_v": ("mm6 m-3", "vertical reflectivity in linear units"),
    "xi": ("1", "differential reflectivity in linear units"),
    "PHIDP": ("degrees", "differential phase"),
    "PHIDP_CORR": ("degrees", "propagation differential phase from the radar on"),
    "PIA": ("dB", "path-integrated attenuation, two way"),
    "PIDA": ("dB", "path-integrated differential attenuation, two way"),
    "DBZH_CORR": ("dBZ", "horizontal reflectivity corrected for attenuation"),
    "ZDR_CORR": ("dB", "differential reflectivity corrected for attenuation"),
    "KDP_ERROR": ("deg km-1", "standard deviation of the error of KDP"),
    "PIA_ERROR": ("dB", "standard deviation of the error of PIA"),
    "RATE_ERROR": ("mm h-1", "standard deviation of the error of RATE"),
    "DM_ERROR": ("mm", "standard deviation of the error of DM"),
    "BLOCKAGE": ("dB", "reflectivity lost to blockage of the beam"),
    "BLOCKAGE_ERROR": ("dB", "standard deviation of the error of BLOCKAGE"),
    "SNRH": ("dB", "signal to noise ratio"),
    "HAIL": ("g m-3", "hail content"),
    "TEMPERATURE": ("degC", "temperature of the drops"),
    "FLAG": ("1", "why a retrieval is missing or doubtful"),
    "CANTING_WIDTH": ("degrees", "standard deviation of the canting angle"),
    "CANTING_MEAN": ("degrees", "size of the mean canting angle"),
}
VARIABLES |= {
    name.upper(): VARIABLES[name]
    for name in (
        "zdr",
        "ldr",
        "kdp",
        "ah",
        "adp",
        "rhohv",
        "delta",
        "dm",
        "d0",
        "nw",
        "mu",
        "shape_slope",
    )
} | {"DBZH": VARIABLES["zh"], "RATE": VARIABLES["rain_rate"], "LWC": VARIABLES["water_content"]}


def attributes(field: str) -> dict[str, str]:
    """The `units` and `long_name` of a sweep's field. `RATE_KDP` has those of `RATE`."""
    if field.endswith("FLAG"):
        field = "FLAG"
    unit, meaning = VARIABLES.get(field) or VARIABLES[field.split("_")[0]]
    return {"units": unit, "long_name": meaning}


def units(names: Iterable[str]) -> dict[str, str]:
    return {name: VARIABLES[name][0] for name in names if name in VARIABLES}


def frequency_of(band: object) -> float:
    """Frequency in GHz from a band name or a number."""
    if isinstance(band, str):
        try:
            band = float(band)
        except ValueError:
            return choose("band", band, BANDS)[0]
    return within("frequency", band, 2, 100, "GHz", "polrain takes GHz, not Hz or MHz")


def band_of(frequency: float) -> str:
    """Name of the band that holds a frequency in GHz."""
    return next((name for name, (_, _, top) in BANDS.items() if frequency < top), "W")


def one_frequency(band: object = None, frequency: object = None) -> float | None:
    """GHz from a band, a frequency, or both if they agree. None if neither is given."""
    if band is None or frequency is None:
        given = frequency if band is None else band
        return None if given is None else frequency_of(given)
    gigahertz, named = frequency_of(frequency), band_of(frequency_of(band))
    if band_of(gigahertz) != named:
        raise PolrainError(f"{gigahertz:g} GHz is {band_of(gigahertz)} band, not {named} band")
    return gigahertz
