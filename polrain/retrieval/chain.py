"""`process`: the whole chain, from a measured sweep or volume to corrected fields and products."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from polrain import __version__, glossary
from polrain.arrays import FloatArray
from polrain.errors import PolrainError, choose, doubt, doubts, naming, within
from polrain.fitting import Coefficients
from polrain.fitting.coefficients import check_band
from polrain.geometry import beam_height
from polrain.io.volumes import with_site
from polrain.retrieval import defaults, differential, earlier, products
from polrain.retrieval.classic import classic_correction
from polrain.retrieval.consistent import curves
from polrain.retrieval.consistent.sorting import Given, Observed
from polrain.retrieval.consistent.sweep import retrieve
from polrain.retrieval.fields import Incomplete, Measured, stated_frequency
from polrain.retrieval.flags import Estimate, Flag, mark
from polrain.retrieval.phase import period_of, sign_of_phase
from polrain.retrieval.rain import composite_rain_rate, plausible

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
COMPOSITE_ERROR = 0.3  # relative error of R(K_dp) and Z-R that comes from ignoring drop size
_COMPOSITE = ("rate_kdp", "zh_rate")
_TILTED = ("PHIDP_CORR", "KDP", "KDP_ERROR", "DELTA", "ADP", "PIDA")  # these shrink with elevation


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
    """Correct a sweep or volume for attenuation, and retrieve K_dp and rain.

    Whatever can change the answer without being an error raises a `PolrainWarning`, and is kept in
    the attribute `polrain_doubts`. A run on earlier output starts again from the measurements.

    Parameters
    ----------
    sweep : Dataset or DataTree
        One sweep, or a volume as from `io.read_radar`. It needs reflectivity and phase.
    band : str or float, optional
        The band's name, or the frequency in GHz. By default, that of the sweep or the table.
    coefficients : Coefficients, optional
        Your table. Relations that it lacks are fitted from the built-in climate.
    method : str
        `consistent`, which is the model of docs/model.md, or `zphi`, `zphi_search` or `linear`.
    fields : dict, optional
        Names of the fields that are not found, as in `{"PHIDP": "my_phase"}`.
    products : list of str
        Further products, such as `drop_size`, or `all`.
    freezing_height : float, optional
        Height of 0 °C, m above sea level. Above it there is no rain. If it is not given, the
        default method looks for a melting layer.
    fold : int, optional
        180 or 360, the degrees at which the phase folds. By default it is found.
    system_phase : float, optional
        The phase at the radar, degrees. By default it is found.
    paths : str or float, optional
        For ZPHI: `ray`, `cell`, or the length of a path in km.
    zdr_method : str, optional
        For ZPHI: how Z_dr is corrected; see `correct_zdr`.
    zh_offset, zdr_offset : float, optional
        Measured less true Z_h and Z_dr, dB, which are then removed. If one is not given, the
        default method estimates it and allows for it in the rain, but does not remove it.
    phase_sign : int, optional
        1 if the phase rises through rain, and -1 if it falls. By default it is found.
    progress : callable, optional
        Called with the number of sweeps done and the number in the volume.

    Returns
    -------
    Dataset or DataTree
        A copy with the fields of docs/retrievals.md. Each sweep's attributes `polrain_*` record the
        settings and what was found, such as `polrain_zdr_offset` and `polrain_zdr_offset_error`.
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
    if system_phase is not None:
        within("system_phase", system_phase, -720, 720, "degrees")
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
        raise Incomplete(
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


def _corrected(sweep: "Dataset", settings: _Settings) -> "Dataset":
    found, frequency = Measured.of(sweep, settings.fields), _frequency(sweep, settings)
    extras, lacking = products.resolve(settings.products, found.fields)
    needed = [*_needs(settings), *(name for product in extras for name in product.relations)]
    coefficients, borrowed = defaults.complete(settings.coefficients, needed, frequency)
    observed, sign = _observed(found, settings, coefficients)
    given = Given(
        None if settings.system_phase is None else sign * settings.system_phase,
        settings.freezing_height,
        settings.zh_offset,
        settings.zdr_offset,
    )
    if settings.method == "consistent":
        out, record = retrieve(observed, given, curves.RainCurves.of(coefficients))
    else:
        out, record = classic_correction(
            observed, given, coefficients, settings.method, settings.paths, settings.zdr_method
        )
    _doubt_inputs(observed, found.altitude, settings, record["freezing_height"])

    level = observed.level[:, None]
    out["DBZH_CORR"] = observed.zh + out["PIA"]
    if "rate_zh_zdr_quartic" not in _needs(settings):
        out |= _composite_rain(out, coefficients)
    out["RATE"], out["FLAG"] = plausible(Estimate(out["RATE"], out["FLAG"]))
    for product in extras:
        excluded = out["FLAG"] & np.uint16(Flag.FROZEN | Flag.NOT_RAIN)
        out["ZDR_CORR"] = observed.zdr / level + out["PIDA"]
        out |= products.compute(product, found.fields | out, coefficients, excluded)
    for name in out.keys() & _TILTED:
        out[name] *= np.nan_to_num(level)
    out["ZDR_CORR"] = observed.zdr + out["PIDA"]
    attributes = {
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "method": settings.method,
        "frequency": np.nan if frequency is None else frequency,
        "fields": ", ".join(f"{role}={name}" for role, name in found.names.items()),
        **record,
        "system_phase": sign * record["system_phase"],
        "phase_sign": sign,
        "fold": observed.fold,
        "coefficients": "; ".join(
            f"{n} {coefficients[n].parameters}" for n in dict.fromkeys(needed)
        ),
        "from_builtin_climate": ", ".join(borrowed),
        "products_left_out": "; ".join(lacking),
    }
    return _assemble(sweep, found, out, {f"polrain_{k}": v for k, v in attributes.items()})


def _observed(
    found: Measured, settings: _Settings, coefficients: Coefficients
) -> tuple[Observed, int]:
    """The measurements without the given offsets, and the sign that their phase had."""
    zh, phase, rhohv = found.fields["DBZH"], found.fields["PHIDP"], found.fields.get("RHOHV")
    zdr = found.fields["ZDR"] if "ZDR" in found.fields else np.full(zh.shape, np.nan)
    zh = zh - settings.zh_offset if settings.zh_offset else zh
    zdr = zdr - settings.zdr_offset if settings.zdr_offset else zdr
    fold = period_of(phase, settings.fold)
    shown = sign_of_phase(phase, found.spacing, zh, rhohv, fold=fold)
    sign = settings.phase_sign or shown or 1
    if settings.phase_sign is None and sign < 0:
        doubt("the phase falls in rain, so its sign was reversed; give phase_sign to settle it")
    elif shown == -sign:
        doubt(f"the phase seems to have the sign {shown}, not the phase_sign {sign} that was given")
    if found.elevation is None:
        if settings.freezing_height is not None:
            raise PolrainError("a freezing height needs the sweep's elevation")
        level, height = _level(np.zeros(len(zh)), coefficients.elevation or 0), None
    else:
        level = _level(found.elevation[:, 0], coefficients.elevation or 0)
        angles, which = np.unique(found.elevation[:, 0], return_inverse=True)
        height = beam_height(found.distance, angles[:, None], found.altitude or 0)[which]
    phase, snr = phase if sign > 0 else -phase, found.fields.get("SNRH")
    return Observed(zh, zdr, phase, rhohv, snr, height, level, found.spacing, fold), sign


def _level(elevation: FloatArray, table_elevation: float) -> FloatArray:
    """Drops look rounder from below, by cos² of the elevation. NaN is too steep to correct."""
    share = np.cos(np.radians(elevation)) ** 2
    is_usable = share > np.cos(np.radians(STEEPEST)) ** 2
    return np.where(is_usable, share / np.cos(np.radians(table_elevation)) ** 2, np.nan)


def _doubt_inputs(
    observed: Observed, altitude: float | None, settings: _Settings, top: float
) -> None:
    """`top` is the freezing height as given or found, or NaN."""
    echo = np.isfinite(observed.zh)
    if not echo.any():
        return
    if np.isnan(observed.zdr).all():
        doubt(
            "the sweep has no Z_dr, so usual drop sizes are assumed; if it has one under another"
            " name, give that as the field ZDR"
        )
    if altitude is None and np.isfinite(top):
        doubt("the radar's altitude is unknown, so the freezing height is taken from sea level")
    if settings.freezing_height is not None or observed.height is None:
        return
    if np.isfinite(top):
        doubt(
            f"no freezing height was given; a melting layer puts it at {top:.0f} m, and echo above"
            " that is taken for ice"
        )
    elif (echo & (observed.height > HIGHEST_RAIN)).any():
        doubt(
            f"there is echo above {HIGHEST_RAIN / 1000:g} km and no freezing height was given,"
            " so ice may be taken for rain"
        )


def _composite_rain(out: Fields, coefficients: Coefficients) -> Fields:
    """The rain rate from R(K_dp) and Z-R, with its flags, and its error if the method has one."""
    rate, flag = composite_rain_rate(out["DBZH_CORR"], out["KDP"], coefficients)
    is_rain = out["FLAG"] & np.uint16(Flag.FROZEN | Flag.NOT_RAIN) == 0
    changed = {"RATE": np.where(is_rain, rate, np.nan)}
    changed["FLAG"] = (out["FLAG"] | flag) & ~mark(Flag.MISSING, np.isfinite(out["DBZH_CORR"]))
    if "RATE_ERROR" in out:
        relative = np.hypot(out["RATE_ERROR"] / out["RATE"], COMPOSITE_ERROR)
        changed["RATE_ERROR"] = changed["RATE"] * relative
    return changed


def _needs(settings: _Settings) -> list[str]:
    """A table with R(K_dp) or Z-R, but not the chain's rain relation, keeps its own."""
    own = settings.coefficients or ()
    if settings.method == "consistent":
        if "rate_zh_zdr_quartic" in own or not any(name in own for name in _COMPOSITE):
            return list(curves.RELATIONS)
        return [*(n for n in curves.RELATIONS if n != "rate_zh_zdr_quartic"), *_COMPOSITE]
    by_zphi = ["ah_zh", *(("av_kdp", "av_zv") if settings.zdr_method == "av" else ("zdr_zh",))]
    return ["ah_kdp", "adp_kdp", *_COMPOSITE, *(by_zphi if settings.method != "linear" else ())]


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
