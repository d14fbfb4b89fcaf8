"""The estimators of Kalogiros, Anagnostou and Anagnostou, refitted on the user's spectra."""

from dataclasses import replace

import numpy as np
import pandas as pd

from polrain.disdrometer import Spectra
from polrain.disdrometer.events import EVENT_GAP
from polrain.errors import PolrainError, naming, whole
from polrain.fitting import chains, ensemble, fitter, single
from polrain.fitting.catalogue import RELATIONS
from polrain.fitting.coefficients import Coefficients
from polrain.fitting.expressions import evaluate
from polrain.fitting.fitted import Fit
from polrain.fitting.samples import Sample, rainy_sample
from polrain.forward import LinearShape, Model
from polrain.forward.model import changed

ESTIMATORS = ("nw_zh_zdr_slope", "d0_zh_zdr_slope", "slope_ratio_zdr")  # equations 1 to 3
RAIN = ("rate_zh_nw", "rate_zh_nw_kdp", "rate_zh_nw_quartic")  # the variants of equation 4
POLARISED = "zdr > 0.1 and kdp > 0"  # as in the paper, the estimators reach into light rain
REFITTED = "refitted on these spectra with linear shapes"
MOST_SPECTRA = 20_000  # for each slope; a longer record is thinned evenly
_FEEDERS = {"shape_slope": "slope_ratio_zdr", "nw": "nw_zh_zdr_slope"}


def refit_kalogiros(
    spectra: Spectra, model: Model, *, bootstrap: int = 0, seed: int = 0
) -> Coefficients:
    """Fit equations 1 to 4 of Kalogiros et al. on measured spectra.

    Equations 1 to 3 are fitted on the spectra under five linear drop shapes, of slopes from 0.02
    to 0.1 per mm. Equation 4 is fitted under the model's own shape. Each stated error is that of
    the whole chain from Z_h, Z_dr and K_dp under that shape, on the spectra of the fit.

    Parameters
    ----------
    spectra : Spectra
        The record. Equations 1 to 3 use at most 20,000 of its spectra, spread evenly.
    model : Model
        The radar and the drops. The paper has X band and `Fisher.from_sigma(15)`.
    bootstrap : int
        The number of resamples of rain events for intervals; 0 for none.
    seed : int
        The seed of those resamples.

    Returns
    -------
    Coefficients
        For `drop_size(..., method="kalogiros")`, and the relations `rate_zh_nw`,
        `rate_zh_nw_kdp` and `rate_zh_nw_quartic`. Join them to a table with `table | refitted`.
    """
    if not isinstance(model, Model):
        raise PolrainError(f"model must be a forward.Model, not {type(model).__name__}")
    if model.frequency > ensemble.HIGHEST:
        raise PolrainError(f"shape slope estimators hold up to {ensemble.HIGHEST:g} GHz")
    radar = model.simulate(spectra)
    table = fitter.fit(radar, RAIN, bootstrap=bootstrap, seed=whole("seed", seed), model=model)
    thinned = spectra[:: -(-len(spectra) // MOST_SPECTRA)]
    sample = rainy_sample(_under_linear_shapes(thinned, model), EVENT_GAP, [])
    fits = dict(table.fits)
    for name in ESTIMATORS:
        relation = replace(RELATIONS[name], where=POLARISED, ensemble=False)
        with naming(name):
            fit = single.fit_one(relation, sample, None, bootstrap, seed)
        fits[name] = replace(fit, note="; ".join(filter(None, [REFITTED, fit.note])))
    own = rainy_sample(radar, EVENT_GAP, [])
    chained = {name: _with_chain_error(fit, fits, own) for name, fit in fits.items()}
    return replace(table, fits=chained)


def is_held_by(coefficients: Coefficients) -> bool:
    """Whether the table holds the paper's own estimators: as printed, or refitted on spectra."""
    fit = coefficients.get("slope_ratio_zdr")
    return fit is not None and (fit.method == "published" or fit.note.startswith(REFITTED))


def _under_linear_shapes(spectra: Spectra, model: Model) -> pd.DataFrame:
    """Radar variables for each slope, without the spectra whose drops it would make too flat."""
    tables = []
    for slope in ensemble.SLOPES:
        too_flat = LinearShape(slope)(spectra.diameter) < ensemble.FLATTEST
        kept = spectra[~(np.nan_to_num(spectra.concentration[:, too_flat]) > 0).any(axis=1)]
        if len(kept):
            radar = changed(model, shape=LinearShape(slope)).simulate(kept)
            tables.append(radar.assign(shape_slope=slope))
    return pd.concat(tables)


def _with_chain_error(fit: Fit, fits: dict[str, Fit], sample: Sample) -> Fit:
    if fit.name == "slope_ratio_zdr":
        return fit
    found = chains.estimate(fit, sample.data, lambda quantity: fits[_FEEDERS[quantity]])
    through = ["slope_ratio_zdr"]
    if fit.name in RAIN:
        through.append("nw_zh_zdr_slope")
        fit = replace(fit, error=fit.last_step_error, note="")
    chained = chains.with_chain_error(fit, found, evaluate(fit.target, sample.data), through)
    return replace(chained, held_out=False)
