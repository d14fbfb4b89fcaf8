"""Removing what an earlier run of `process` added, so that the next starts from measurements."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from polrain import glossary

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

KEPT = "_INPUT"  # ends the name of a file's own field that had the name of one of our results
_MEASURED = ("DBZH", "ZDR", "PHIDP", "RHOHV", "SNRH", "LDR")
_FIRST_FLAGS = "missing not_applicable extrapolated"


def without_results(sweep: "Dataset") -> "Dataset":
    """The sweep as it was before any run of `process`, also after a trip through a file."""
    flags = sweep["FLAG"].attrs.get("flag_meanings", "") if "FLAG" in sweep.data_vars else ""
    if "polrain_version" in sweep.attrs or str(flags).startswith(_FIRST_FLAGS):
        ours = [str(name) for name, field in sweep.data_vars.items() if _is_result(field)]
        originals = {name + KEPT: name for name in ours if name + KEPT in sweep.data_vars}
        sweep = sweep.drop_vars(ours).rename_vars(originals)
    sweep = sweep.copy()
    sweep.attrs = without_record(sweep.attrs)
    return sweep


def without_record(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes without the record of an earlier run."""
    if "polrain_version" not in attrs and "polrain_skipped" not in attrs:
        return dict(attrs)
    return {key: value for key, value in attrs.items() if not str(key).startswith("polrain_")}


def _is_result(field: "DataArray") -> bool:
    name = str(field.name)
    if not name.isupper() or name.endswith(KEPT):
        return False
    if name.split("_")[0] in _MEASURED and not name.endswith("_CORR"):
        return False
    try:
        return field.attrs.get("long_name") == glossary.attributes(name)["long_name"]
    except KeyError:
        return False
