"""`sensitivity` and `refit_kalogiros`, against fits of tables that are simulated here."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, PolrainWarning, fitting
from polrain.disdrometer import Spectra
from polrain.fitting import Coefficients, Fit, Relation, kalogiros
from polrain.forward import LinearShape, Model

S = Model("S", canting=None)
ALPHA = Coefficients.from_values({"ah_kdp": {"alpha": 0.02}})


def rain(count, d_max=4):
    nw, dm, mu = np.random.default_rng(0).uniform([2e3, 1, 0], [2e4, 2, 5], (count, 3)).T
    return Spectra.gamma(nw, dm, mu, d_max=d_max, bin_width=0.5)


def test_the_usual_alternatives_are_four_shapes_three_cantings_and_ten_degrees_either_way():
    calls, model = [], Model("S", 25, shape="linear:0.06", canting="gaussian:3")
    found = fitting.sensitivity(
        rain(20, d_max=2), model, ALPHA, progress=lambda *call: calls.append(call)
    )
    assert found.source.value_counts().to_dict() == {"shape": 4, "canting": 3, "temperature": 2}
    assert found.setting[found.source == "temperature"].tolist() == ["15.0", "35.0"]
    assert calls == [(done, 9) for done in range(1, 10)]


def test_a_change_is_a_fraction_of_the_size_of_the_base_by_the_tables_own_method():
    spectra, own = rain(30), Relation("r", "-ah", {"q": "kdp"}, "sum")
    table = Coefficients({"r": Fit("r", "-ah", "q * kdp", {"q": 1}, method="total")})
    found = fitting.sensitivity(
        spectra, S, table, alternatives={"temperature": [20, 5]}, relations=[own]
    )
    radars = (Model("S", celsius, canting=None).simulate(spectra) for celsius in (20, 5))
    warm, cold = (radar.ah.sum() / radar.kdp.sum() for radar in radars)
    expected = [[-warm, -cold, 1 - cold / warm]]
    np.testing.assert_allclose(found[["base", "value", "change"]], expected)
    with pytest.warns(PolrainWarning, match="no sensitivity is given for r"):
        assert fitting.sensitivity(spectra, S, table).empty


def test_the_base_of_a_typed_table_is_fitted_without_spikes():
    usual = rain(120)
    concentration = usual.concentration.copy()
    concentration[50] *= 400 / usual.moments().rain_rate.iloc[50]  # mm/h
    spiked = Spectra(usual.diameter, usual.width, concentration)
    found = fitting.sensitivity(spiked, S, ALPHA, alternatives={"temperature": [5]})
    radar = S.simulate(usual[np.arange(120) != 50])
    assert found.base.item() == pytest.approx(radar.ah.sum() / radar.kdp.sum())


def test_a_setting_without_a_fit_has_a_note_in_place_of_a_change():
    """Seen from below, upright drops are round and give no K_dp."""
    vertical = Model("S", canting=None, elevation=90)
    for base, other in ((S, 90), (vertical, 0)):
        row = fitting.sensitivity(rain(20), base, ALPHA, alternatives={"elevation": [other]}).iloc[
            0
        ]
        assert np.isnan([row.value, row.change]).all() and "K_dp is not above zero" in row.note
        assert np.isnan(row.base) == (base is vertical)


def test_the_ensemble_feels_the_temperature_but_has_its_own_shapes():
    values = Coefficients.from_values({"rate_kdp_slope_linear": {"a": 0.57, "b": -1.5}})
    table = Coefficients({name: replace(fit, method="log") for name, fit in values.items()})
    alternatives = {"shape": ["brandes2002"], "temperature": [0]}
    found = fitting.sensitivity(rain(20), S, table, alternatives=alternatives)
    assert (found.change != 0).tolist() == [False, False, True, True]
    fit = fitting.fit(S.simulate(rain(20)), table, method="log", bootstrap=0)
    assert found.base[:2].tolist() == pytest.approx(fit.table().value.tolist())


@pytest.fixture(scope="module")
def refitted():
    """Every third spectrum has drops of 7.75 mm, which the steepest slope makes too flat."""
    spectra = rain(60, d_max=np.tile([4, 4, 8], 20))
    return spectra, fitting.refit_kalogiros(spectra, S)


def test_kalogiros_equation_3_is_fitted_on_the_spectra_under_five_linear_shapes(refitted):
    spectra, table = refitted
    parts = []
    for slope in (0.02, 0.04, 0.06, 0.08, 0.1):
        kept = spectra[np.arange(60) % 3 < 2] if slope == 0.1 else spectra
        radar = Model("S", shape=LinearShape(slope), canting=None).simulate(kept)
        parts.append(radar.assign(slope=slope))
    law = Relation("r", "slope", {"b": "kdp / z", "c": "xi - 1"}, where="zdr > 0.1 and kdp > 0")
    expected = fitting.fit(pd.concat(parts), [law], bootstrap=0)["r"]
    found = table["slope_ratio_zdr"]
    assert found.parameters == pytest.approx(expected.parameters)
    assert (found.count, found.error) == (expected.count, pytest.approx(expected.error))
    assert "intervals" not in found.note and "synthetic" not in found.note


def test_kalogiros_errors_are_those_of_his_chain_under_the_models_own_shape(refitted):
    spectra, table = refitted
    radar = S.simulate(spectra)
    slope = table["slope_ratio_zdr"](zh=radar.zh, zdr=radar.zdr, kdp=radar.kdp)
    d0 = table["d0_zh_zdr_slope"](zh=radar.zh, zdr=radar.zdr, shape_slope=slope)
    nw = 10 ** table["nw_zh_zdr_slope"](zh=radar.zh, zdr=radar.zdr, shape_slope=slope)
    rate = table["rate_zh_nw"](zh=radar.zh, nw=nw)
    for name, found, truth, last in (
        ("d0_zh_zdr_slope", d0, radar.d0, "with slope_ratio_zdr"),
        ("rate_zh_nw", rate, radar.rain_rate, "with slope_ratio_zdr and nw_zh_zdr_slope"),
    ):
        fit = table[name]
        assert fit.error == pytest.approx((found - truth).abs().sum() / truth.sum())
        assert fit.note.endswith(last) and not fit.held_out


def test_a_long_record_is_thinned_evenly_for_the_estimators(monkeypatch):
    monkeypatch.setattr(kalogiros, "MOST_SPECTRA", 25)
    spectra = rain(62)
    whole, thinned = (fitting.refit_kalogiros(part, S) for part in (spectra, spectra[::3]))
    found, expected = whole["slope_ratio_zdr"], thinned["slope_ratio_zdr"]
    assert found.parameters == pytest.approx(expected.parameters)
    assert whole["rate_zh_nw"].count == 62


def test_only_printed_or_refitted_estimators_count_as_those_of_kalogiros(refitted):
    typed = Coefficients.from_values({"slope_ratio_zdr": {"a": 5, "b": 0.4, "c": 0.6}})
    tables = refitted[1], fitting.published("kalogiros", "X"), typed, ALPHA
    assert [kalogiros.is_held_by(table) for table in tables] == [True, True, False, False]


def test_kalogiros_is_not_refitted_beyond_18_ghz():
    with pytest.raises(PolrainError, match="up to 18 GHz"):
        fitting.refit_kalogiros(rain(30), Model(18.1))
