"""`process`: the whole chain, from a measured sweep or volume to corrected fields and products."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from polrain import __version__, glossary
from polrain.arrays import BoolArray, FloatArray
from polrain.errors import PolrainError, choose, doubt, doubts, naming, within
from polrain.fitting import Coefficients
from polrain.fitting.coefficients import check_band
from polrain.geometry import beam_height
from polrain.retrieval import curves, defaults, differential, earlier, products
from polrain.retrieval.attenuation import linear_correction, zphi
from polrain.retrieval.consistent import consistent_correction
from polrain.retrieval.fields import Incomplete, Measured, stated_frequency
from polrain.retrieval.filters import fir_filter, telescoping_kdp
from polrain.retrieval.flags import Flag, mark
from polrain.retrieval.phase import MIN_RHOHV, clean_phase, sign_of_phase
from polrain.retrieval.rain import composite_rain_rate

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

Data = TypeVar("Data", "Dataset", "DataTree")
Fields = dict[str, Any]

FORMAT_VERSION = 1
METHODS = ("consistent", "zphi", "zphi_search", "linear")
STEEPEST = 60.0  # degrees of elevation, above which drops look too round to correct from
HIGHEST = 18.0  # GHz, above which K_dp no longer measures attenuation
LARGEST_OFFSET = 30.0  # dB
HIGHEST_RAIN = 5000.0  # m above sea level; few climates have a higher freezing level
KDP_WINDOWS = (3.0, 5.0, 7.0)  # km; in usual noise they do better than Gálvez's shorter ones
_COMPOSITE = ("rate_kdp", "zh_rate")
_CONSISTENT = {
    "PHIDP_CORR": "phase",
    "KDP": "kdp",
    "DELTA": "delta",
    "AH": "ah",
    "ADP": "adp",
    "PIA": "pia",
    "PIDA": "pida",
    "RATE": "rate",
    "DM": "dm",
    "FLAG": "flag",
}


@dataclass(frozen=True)
class _Settings:
    band: str | float | None
    coefficients: Coefficients | None
    method: str
    fields: Mapping[str, str]
    products: tuple[str, ...]
    freezing_height: float | None
    fold: int | None
    system_phase: float | None
    paths: str | float
    zdr_method: str
    zh_offset: float | None
    zdr_offset: float | None
    phase_sign: int | None


def process(
    sweep: Data,
    band: str | float | None = None,
    coefficients: Coefficients | None = None,
    *,
    method: str = "consistent",
    fields: Mapping[str, str] | None = None,
    products: Iterable[str] = (),
    freezing_height: float | None = None,
    fold: int | None = None,
    system_phase: float | None = None,
    paths: str | float | None = None,
    zdr_method: str | None = None,
    zh_offset: float | None = None,
    zdr_offset: float | None = None,
    phase_sign: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Data:
    """A copy of a sweep (Dataset) or volume (DataTree) with the corrected fields added.

    `band` is a name or GHz. Relations that `coefficients` lack are fitted from the built-in
    climate, and listed in `attrs`. `method` is `consistent`, `zphi`, `zphi_search` or `linear`; the
    two ZPHI take `paths` and `zdr_method`. `fields` names those not found, as in
    `{"PHIDP": "my_phase"}`. Above `freezing_height`, in m above sea level, rain relations are
    not applied. `fold` and `system_phase` are found from the data unless given.
    """
    import xarray

    chosen = choose("method", method, {name: name for name in METHODS})
    if not chosen.startswith("zphi") and (paths, zdr_method) != (None, None):
        raise PolrainError(f"paths and zdr_method are settings of ZPHI, not of the method {chosen}")
    if coefficients is not None and not isinstance(coefficients, Coefficients):
        raise PolrainError("coefficients must come from fitting.fit, load or published")
    if freezing_height is not None:
        within("freezing_height", freezing_height, -500, 20_000, "m")
        if 0 < freezing_height < 20:
            raise PolrainError(f"freezing_height is {freezing_height:g}; polrain takes m, not km")
    for name, offset in (("zh_offset", zh_offset), ("zdr_offset", zdr_offset)):
        if offset is not None:
            within(name, offset, -LARGEST_OFFSET, LARGEST_OFFSET, "dB")
    if phase_sign not in (None, 1, -1):
        raise PolrainError(f"phase_sign must be 1 or -1, not {phase_sign!r}")
    wanted = (products,) if isinstance(products, str) else tuple(products)
    zdr = choose("zdr_method", zdr_method or "end_of_beam", {m: m for m in differential.METHODS})
    settings = _Settings(
        band,
        coefficients,
        chosen,
        fields or {},
        wanted,
        freezing_height,
        fold,
        system_phase,
        paths or "ray",
        zdr,
        zh_offset,
        zdr_offset,
        phase_sign,
    )
    if isinstance(sweep, xarray.Dataset):
        return _sweep(sweep, settings)
    if not isinstance(sweep, xarray.DataTree):
        raise PolrainError(
            f"process takes an xarray Dataset or DataTree, not {type(sweep).__name__}"
        )
    if "range" in sweep.dims:
        return xarray.DataTree(_sweep(with_site(sweep), settings), name=sweep.name)
    return _volume(sweep, settings, progress)


def with_site(node: "DataTree") -> "Dataset":
    """A volume's sweep, with the position and frequency that the volume's root holds."""
    sweep, root = node.to_dataset(), node.root
    site = ("latitude", "longitude", "altitude", "frequency")
    return sweep.assign_coords(
        {n: root[n].variable for n in site if n in root.variables and n not in sweep.variables}
    )


def _volume(
    volume: "DataTree", settings: _Settings, progress: Callable[[int, int], None] | None
) -> "DataTree":
    result, skipped = volume.copy(), {}
    result.attrs = earlier.without_record(volume.attrs)
    names = [name for name, node in volume.children.items() if "range" in node.dims]
    for done, name in enumerate(names, 1):
        node = volume.children[name]
        try:
            processed = _sweep(with_site(node), settings)
        except Incomplete as reason:
            skipped[name] = str(reason)
            passed_on = earlier.without_results(node.to_dataset(inherit=False))
            result[name].dataset = passed_on.assign_attrs(polrain_skipped=str(reason))
        except PolrainError as error:
            raise PolrainError(f"{name}: {error}") from None
        else:
            added = set(processed.coords) - set(node.to_dataset(inherit=False).coords)
            result[name].dataset = processed.drop_vars(added)
        if progress:
            progress(done, len(names))
    if len(skipped) == len(names):
        raise PolrainError(
            next((f"{n}: {why}" for n, why in skipped.items()), "the volume has no sweeps")
        )
    return result


def _frequency(sweep: "Dataset", settings: _Settings) -> float | None:
    """In GHz: as given, else the coefficients', else the sweep's. All must be of one band."""
    stated, band = stated_frequency(sweep), settings.band
    with naming("the sweep's frequency"):
        glossary.one_frequency(band, stated)
    given = glossary.one_frequency(band)
    if settings.coefficients is not None:
        check_band(settings.coefficients, given or stated)
    own = None if settings.coefficients is None else settings.coefficients.frequency
    is_name = isinstance(band, str) and band.strip().isalpha()
    frequency = (own or stated or given) if is_name else (given or own or stated)
    if frequency is not None and frequency > HIGHEST:
        raise PolrainError(f"corrections from differential phase hold up to {HIGHEST:g} GHz")
    return frequency


def _sweep(sweep: "Dataset", settings: _Settings) -> "Dataset":
    with doubts() as raised:
        result = _corrected(earlier.without_results(sweep), settings)
    return result.assign_attrs(polrain_doubts="\n".join(raised))


def _doubt_inputs(found: Measured, settings: _Settings) -> None:
    echo = np.isfinite(found.fields["DBZH"])
    if not echo.any():
        return
    if "ZDR" not in found.fields or np.isnan(found.fields["ZDR"]).all():
        doubt(
            "the sweep has no Z_dr, so usual drop sizes are assumed; if it has one under another"
            " name, give that as the field ZDR"
        )
    if settings.freezing_height is not None:
        if found.altitude is None:
            doubt("the radar's altitude is unknown, so the freezing height is taken from sea level")
    elif found.elevation is not None:
        farthest = found.distance[echo.shape[1] - 1 - echo[:, ::-1].argmax(axis=1), None]
        height = beam_height(farthest, found.elevation, found.altitude or 0)
        if (height[echo.any(axis=1)] > HIGHEST_RAIN).any():
            doubt(
                f"there is echo above {HIGHEST_RAIN / 1000:g} km and no freezing height was given,"
                " so ice may be taken for rain"
            )


def _corrected(sweep: "Dataset", settings: _Settings) -> "Dataset":
    found, frequency = Measured.of(sweep, settings.fields), _frequency(sweep, settings)
    extras, lacking = products.resolve(settings.products, found.fields)
    needed = [*_needs(settings), *(name for product in extras for name in product.relations)]
    coefficients, borrowed = defaults.complete(settings.coefficients, needed, frequency)
    _doubt_inputs(found, settings)
    zh = found.fields["DBZH"] - (settings.zh_offset or 0)
    zdr = found.fields.get("ZDR", np.full(zh.shape, np.nan)) - (settings.zdr_offset or 0)
    rhohv, snr = found.fields.get("RHOHV"), found.fields.get("SNRH")
    sign = settings.phase_sign or sign_of_phase(
        found.fields["PHIDP"], found.spacing, zh, rhohv, fold=settings.fold
    )
    if sign < 0 and settings.phase_sign is None:
        doubt("the phase falls in rain, so its sign was reversed; give phase_sign to settle it")
    clean = clean_phase(
        sign * found.fields["PHIDP"],
        found.spacing,
        zh,
        rhohv,
        snr,
        fold=settings.fold,
        offset=None if settings.system_phase is None else sign * settings.system_phase,
    )
    frozen = _frozen(found, settings.freezing_height)
    other = np.less(1 if rhohv is None else rhohv, MIN_RHOHV) & np.isfinite(zh)
    # Drops look rounder from below, by cos² of the elevation. The relations are for a level beam.
    tilt = np.zeros((1, 1)) if found.elevation is None else found.elevation
    level = np.cos(np.radians(tilt)) ** 2 / np.cos(np.radians(_table_elevation(settings))) ** 2
    level = np.where(np.abs(np.cos(np.radians(tilt))) > np.cos(np.radians(STEEPEST)), level, np.nan)
    inputs = np.where(other, np.nan, zh), zdr / level, clean.phase / level
    if settings.method == "consistent":
        result = consistent_correction(*inputs, found.spacing, coefficients, rain=~frozen)
        out = {field: getattr(result, name) for field, name in _CONSISTENT.items()}
    else:
        out = _classic(*inputs, ~frozen, found.spacing, coefficients, settings)
    out["DBZH_CORR"], out["ZDR_CORR"] = zh + out["PIA"], zdr / level + out["PIDA"]
    if "rate_zh_zdr_quartic" not in _needs(settings):
        out["RATE"], flag = composite_rain_rate(out["DBZH_CORR"], out["KDP"], coefficients)
        out["FLAG"] = out["FLAG"] | flag
    excluded = mark(Flag.FROZEN, frozen) | mark(Flag.NOT_RAIN, other)
    out["RATE"] = np.where(excluded > 0, np.nan, out["RATE"])
    out["FLAG"] = out["FLAG"] & ~mark(Flag.MISSING, np.isfinite(zh)) | excluded
    for product in extras:
        out |= products.compute(product, found.fields | out, coefficients, excluded)
    for name in ("PHIDP_CORR", "KDP", "DELTA", "ADP", "PIDA"):
        out[name] = out[name] * np.nan_to_num(level)
    out["ZDR_CORR"] = zdr + out["PIDA"]
    record = {
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "method": settings.method,
        "frequency": np.nan if frequency is None else frequency,
        "fields": ", ".join(f"{role}={name}" for role, name in found.names.items()),
        "system_phase": sign * clean.offset,
        "phase_sign": sign,
        "zh_offset": np.nan if settings.zh_offset is None else settings.zh_offset,
        "zdr_offset": np.nan if settings.zdr_offset is None else settings.zdr_offset,
        "fold": clean.fold,
        "freezing_height": np.nan if settings.freezing_height is None else settings.freezing_height,
        "coefficients": "; ".join(
            f"{n} {coefficients[n].parameters}" for n in dict.fromkeys(needed)
        ),
        "from_builtin_climate": ", ".join(borrowed),
        "products_left_out": "; ".join(lacking),
    }
    return _assemble(sweep, found, out, {f"polrain_{key}": value for key, value in record.items()})


def _table_elevation(settings: _Settings) -> float:
    provenance = {} if settings.coefficients is None else settings.coefficients.provenance
    return float(provenance.get("model", {}).get("elevation", 0))


def _needs(settings: _Settings) -> list[str]:
    """A table with R(K_dp) or Z-R, but not the chain's rain relation, keeps its own."""
    own = settings.coefficients or ()
    if settings.method == "consistent":
        if "rate_zh_zdr_quartic" in own or not any(name in own for name in _COMPOSITE):
            return list(curves.RELATIONS)
        return [*(n for n in curves.RELATIONS if n != "rate_zh_zdr_quartic"), *_COMPOSITE]
    by_zphi = ["ah_zh", *(("av_kdp", "av_zv") if settings.zdr_method == "av" else ("zdr_zh",))]
    return ["ah_kdp", "adp_kdp", *_COMPOSITE, *(by_zphi if settings.method != "linear" else ())]


def _frozen(found: Measured, freezing_height: float | None) -> BoolArray:
    shape = found.fields["DBZH"].shape
    if freezing_height is None:
        return np.zeros(shape, dtype=bool)
    if found.elevation is None:
        raise PolrainError("a freezing height needs the sweep's elevation")
    height = beam_height(found.distance, found.elevation, found.altitude or 0)
    return np.broadcast_to(height > freezing_height, shape)


def _classic(
    zh: FloatArray,
    zdr: FloatArray,
    phase: FloatArray,
    rain: BoolArray,
    spacing: float,
    coefficients: Coefficients,
    settings: _Settings,
) -> Fields:
    filtered = fir_filter(phase, spacing)
    usable = np.where(np.isfinite(phase), filtered.phase, np.nan)
    if settings.method == "linear":
        first = linear_correction(zh, usable, spacing, coefficients, rain=rain)
        second = linear_correction(zh, usable, spacing, coefficients, differential=True, rain=rain)
    else:
        how: Fields = {
            "search": settings.method == "zphi_search",
            "paths": settings.paths,
            "rain": rain,
        }
        first = zphi(zh, usable, spacing, coefficients, **how)
        second = differential.correct_zdr(
            zh, zdr, usable, spacing, coefficients, settings.zdr_method, **how
        )
    flag = (first.flag & np.uint16(Flag.UNCORRECTED)) | mark(
        Flag.NO_PHASE, np.isfinite(zh) & np.isnan(phase)
    )
    return {
        "PHIDP_CORR": filtered.phase,
        "KDP": telescoping_kdp(filtered.phase, first.corrected, spacing, KDP_WINDOWS),
        "DELTA": filtered.delta,
        "AH": first.specific + 0 * zh,
        "ADP": second.specific + 0 * zh,
        "PIA": first.loss,
        "PIDA": second.loss,
        "FLAG": flag,
    }


def _assemble(sweep: "Dataset", found: Measured, out: Fields, record: Fields) -> "Dataset":
    flags = {
        "flag_masks": np.array([flag.value for flag in Flag], dtype=np.uint16),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
    }
    order, added = sweep[found.names["DBZH"]].dims, {}
    for name, values in out.items():
        attrs: Fields = glossary.attributes(name) | (flags if name.endswith("FLAG") else {})
        variable = type(found.like.variable)(
            found.like.dims, values.reshape(found.like.shape), attrs
        )
        added[name] = variable.transpose(*order)
    kept = {name: name + earlier.KEPT for name in added if name in sweep.data_vars}
    return sweep.copy(deep=True).rename_vars(kept).assign(added).assign_attrs(record)
