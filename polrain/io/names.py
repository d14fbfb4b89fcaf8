"""The names under which radar files hold each measured field."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

# In order of preference, in any letter case. The raw phase comes first: a processor's smoothed
# phase has lost part of its rise. Of the other fields, those without clutter come first.
_NAMES = {
    "DBZH": """DBZH DBZ reflectivity reflectivity_horizontal equivalent_reflectivity_factor
        DBZ_F DBZHC DBZHCC DZ REF ZH Z DBTH TH DBT total_power uncorrected_reflectivity_h
        uncorrected_reflectivity unfiltered_reflectivity UZH UZ dBuZ ZT""",
    "ZDR": """ZDR differential_reflectivity diff_reflectivity ZDRM UZDR ZDRu DR ZD
        uncorrected_differential_reflectivity unfiltered_differential_reflectivity""",
    "PHIDP": """UPHIDP PSIDP uncorrected_differential_phase uncorrected_differential_phase_hv
        raw_differential_phase PHIDP_RAW PHIDP differential_phase dp_phase_shift diff_phase PHI
        PH DP uPhiDPu""",
    "RHOHV": """RHOHV cross_correlation_ratio cross_correlation_ratio_hv URHOHV RhoHVu
        uncorrected_cross_correlation_ratio copol_coeff copol_correlation_coeff RHO RH""",
    "SNRH": "SNRH SNR signal_to_noise_ratio signal_to_noise_ratio_copolar_h SNRHC",
    "LDR": "LDR LDRH linear_depolarization_ratio linear_polarization_ratio",
}
NAMES = {role: tuple(text.split()) for role, text in _NAMES.items()}
# Fields that a processor may already have corrected for attenuation. They are the last choice.
PROCESSED = {
    "DBZH": """corrected_reflectivity corrected_reflectivity_horizontal CZ DB_DBZC DB_DBZC2
        attenuation_corrected_reflectivity_h""",
    "ZDR": """corrected_differential_reflectivity attenuation_corrected_differential_reflectivity
        ZDRC DB_ZDRC DB_ZDRC2""",
    "PHIDP": """corrected_differential_phase unfolded_differential_phase proc_dp_phase_shift
        filtered_corrected_differential_phase""",
    "RHOHV": "corrected_cross_correlation_ratio",
}
STANDARD_NAMES = {
    "DBZH": "equivalent_reflectivity_factor radar_equivalent_reflectivity_factor_h",
    "ZDR": "log_differential_reflectivity_hv radar_differential_reflectivity_hv",
    "PHIDP": "differential_phase_hv radar_differential_phase_hv",
    "RHOHV": "cross_correlation_ratio_hv radar_correlation_coefficient_hv",
}
CORRECTED_REFLECTIVITY = "corrected_equivalent_reflectivity_factor"  # a standard name


def candidates(sweep: "Dataset", role: str) -> list[str]:
    """The sweep's fields that can play a role, such as `PHIDP`, the best first."""
    fields = {
        str(name): field
        for name, field in sweep.variables.items()
        if name in sweep.data_vars
        and field.ndim
        and str(field.attrs.get("units")).lower() not in ("m", "meters")
    }

    def called(names: Iterable[str]) -> list[str]:
        return [own for name in names for own in fields if own.lower() == name.lower()]

    found = called(NAMES[role]) + called(PROCESSED.get(role, "").split())
    found = found or [
        name
        for name, field in fields.items()
        if str(field.attrs.get("standard_name")) in STANDARD_NAMES.get(role, "").split()
    ]
    return sorted(found, key=lambda name: is_processed(sweep[name], role))


def is_processed(field: "DataArray", role: str) -> bool:
    """Whether a field's name says that a processor has corrected it."""
    return (
        str(field.name).lower() in PROCESSED.get(role, "").lower().split()
        or str(field.attrs.get("standard_name")) == CORRECTED_REFLECTIVITY
    )
