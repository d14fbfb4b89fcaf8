import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polrain import retrieval
from polrain.fitting import Coefficients
from polrain.forward import Model, Radar, Rain, Scan, propagate
from polrain.retrieval import Flag


@pytest.mark.parametrize("spacing", [0.03, 0.1, 0.25])
@pytest.mark.parametrize("paths", ["ray", "cell", 8])
def test_zphi_is_right_along_the_whole_ray(ideal_ray, exact, spacing, paths):
    ray = ideal_ray(spacing)
    found = retrieval.zphi(ray.zh, ray.phase, spacing, exact, paths=paths)
    assert ray.pia[-1] > 15 and np.abs(found.loss - ray.pia).max() < 0.1
    np.testing.assert_allclose(found.specific, 0.3 * ray.kdp, rtol=0.02)
    assert found.loss[-1] == pytest.approx(0.3 * (ray.phase[-1] - ray.phase[0]))
    shifted = retrieval.zphi(ray.zh + 5, ray.phase + 40, spacing, exact, paths=paths)
    np.testing.assert_allclose(shifted.loss, found.loss, atol=1e-9)


def test_zphi_closes_on_the_forward_model():
    model, scan = Model("X"), Scan(gates=400)
    truth = propagate(
        Rain.from_kdp(scan, 0.05 + 4 * np.exp(-(((scan.range - 2e4) / 4e3) ** 2)), model), model
    )
    seen, alpha = Radar().observe(truth), float((truth.AH / truth.KDP).mean())
    own = Coefficients.from_values({"ah_kdp": {"alpha": alpha}, "ah_zh": {"a": 1, "b": 1}})
    assert (
        np.abs(retrieval.zphi(seen.DBZH, seen.PHIDP, 0.1, own).corrected - truth.DBZH).max() < 0.1
    )


@pytest.mark.parametrize("alpha", [0.18, 0.42])
def test_the_search_recovers_alpha(ideal_ray, exact, alpha):
    ray = ideal_ray(alpha=(alpha, alpha))
    found = retrieval.zphi(ray.zh, ray.phase, 0.1, exact, search=True)
    assert found.ratio[200] == pytest.approx(alpha, rel=0.01) and not found.flag.any()


@pytest.mark.parametrize("paths", ["cell", 19])
def test_each_cell_or_segment_finds_its_own_alpha(ideal_ray, exact, paths):
    ray = ideal_ray(alpha=(0.26, 0.18))
    phase = np.where((np.arange(400) // 15 == 12) & (paths == "cell"), np.nan, ray.phase)
    found = retrieval.zphi(ray.zh, phase, 0.1, exact, search=True, paths=paths)
    assert found.ratio[[100, 280]] == pytest.approx([0.26, 0.18], rel=0.02)


def test_the_search_falls_back_at_its_edge_and_on_little_phase(ideal_ray, exact):
    for ray, scale in ((ideal_ray(alpha=(0.1, 0.1)), 1), (ideal_ray(), 0.2)):
        found = retrieval.zphi(ray.zh, scale * ray.phase, 0.1, exact, search=True)
        assert found.ratio[200] == 0.3 and found.flag[200] == Flag.FALLBACK


def test_the_linear_correction(ideal_ray, exact):
    ray = ideal_ray()
    np.testing.assert_allclose(
        retrieval.linear_correction(ray.zh, ray.phase, 0.1, exact).loss, ray.pia, atol=0.01
    )
    found = retrieval.linear_correction(ray.zdr, ray.phase, 0.1, exact, differential=True)
    np.testing.assert_allclose(found.loss, ray.pida, atol=0.01)


@pytest.mark.parametrize(("method", "offset"), [("end_of_beam", 0), ("cell", 0), ("cell", 0.8)])
def test_the_constraints_find_a_beta_other_than_the_tables(ideal_ray, exact, method, offset):
    ray = ideal_ray(beta=0.075)
    found = retrieval.correct_zdr(ray.zh, ray.zdr + offset, ray.phase, 0.1, exact, method)
    np.testing.assert_allclose(found.loss, ray.pida, atol=0.02)
    assert found.ratio[200] == pytest.approx(0.075, rel=0.01)


def test_zdr_from_the_two_polarisations(ideal_ray, exact):
    ray = ideal_ray()
    zdr = 0.04 * (ray.zh + ray.pia) - ray.pida  # makes A_v an exact power of Z_v
    np.testing.assert_allclose(
        retrieval.correct_zdr(ray.zh, zdr, ray.phase, 0.1, exact, "av").loss, ray.pida, atol=0.02
    )


def test_wild_end_gates_do_no_harm(ideal_ray, exact):
    ray = ideal_ray()
    phase = ray.phase.copy()
    phase[:2], phase[-1] = -170, 300
    for correct in (retrieval.zphi, retrieval.linear_correction):
        assert np.abs(correct(ray.zh, phase, 0.1, exact).loss - ray.pia).max() < 0.1


def test_nothing_attenuates_outside_rain(ideal_ray, exact):
    ray = ideal_ray()
    loss = retrieval.zphi(ray.zh, ray.phase, 0.1, exact, rain=np.arange(400) < 190).loss
    np.testing.assert_allclose(loss, np.minimum(ray.pia, ray.pia[189]), atol=0.1)


@given(st.integers(0, 999), st.floats(0, 1), st.sampled_from(["ray", "cell", 2]), st.booleans())
def test_on_any_input_the_loss_is_finite_and_never_falls(exact, seed, missing, paths, search):
    random = np.random.default_rng(seed)
    zh, zdr, phase = random.normal([[[30]], [[0]], [[40]]], [[[15]], [[2]], [[60]]], (3, 6, 80))
    for field in (zh, zdr, phase):
        field[random.random(field.shape) < missing] = np.nan
    how = {"paths": paths, "search": search}
    found = [
        retrieval.zphi(zh, phase, 0.1, exact, **how),
        retrieval.linear_correction(zh, phase, 0.1, exact),
    ]
    found += [
        retrieval.correct_zdr(zh, zdr, phase, 0.1, exact, m, **how)
        for m in ("end_of_beam", "cell", "av")
    ]
    for own in found:
        assert (np.diff(own.loss, prepend=0) >= -1e-12).all()
        assert not own.loss[own.flag & Flag.UNCORRECTED > 0].any()


def two_bands(rain, **options):
    truths = [propagate(rain, Model(band), **options) for band in "SX"]
    s, x = (Radar().observe(truth) for truth in truths)
    found = retrieval.dual_wavelength(
        s.DBZH, x.DBZH, x.PHIDP, 0.1, s.ZDR, x.ZDR, height=rain.scan.height
    )
    return found, truths


def test_two_wavelengths_give_alpha_and_beta_and_hail_raises_alpha():
    scan = Scan(0, [1, 4, 8], 300)
    core = np.exp(-(((scan.range - 15_000) / 3000) ** 2))
    rain = Rain.gamma(scan, 8000, 1.1 + 1.2 * core)
    found, (s, x) = two_bands(rain)
    end = x.isel(range=-1)
    np.testing.assert_allclose(found.alpha, (end.PIA - s.PIA[:, -1]) / end.PHIDP, rtol=0.01)
    np.testing.assert_allclose(found.alpha, end.PIA / end.PHIDP, rtol=0.06)  # S band attenuates too
    np.testing.assert_allclose(found.beta, (end.PIDA - s.PIDA[:, -1]) / end.PHIDP, rtol=0.01)
    aloft = core * (scan.height > 1200)
    mixed = two_bands(rain.with_hail(1.5 * aloft))[0]
    assert mixed.alpha[2] > 1.2 * found.alpha[2] and mixed.alpha[0] == found.alpha[0]
    layers = mixed.by_height(1000)
    assert layers.height.tolist() == [500, 1500, 2500] and layers.alpha.idxmax() == 2


def test_the_mie_signal_is_what_attenuation_cannot_explain():
    phase, bump = np.arange(200.0) / 20, np.where(abs(np.arange(200) - 100) < 15, 8.0, 0)
    found = retrieval.dual_wavelength(50.0, 50 - 0.3 * phase - bump, phase, 0.1, min_rise=5)
    assert found.alpha == pytest.approx(0.3) and found.mie[100] == pytest.approx(8, abs=0.4)
    assert found.mie[:70].max() == 0
    assert np.isnan(
        retrieval.dual_wavelength(50.0, 50 - 0.3 * phase, phase, 0.1, min_rise=20).alpha
    )


def test_beam_matching_widens_a_point_target_to_the_wide_beam():
    angles = np.arange(-3, 3, 0.02) % 360
    narrow = -10 * np.log10(2) * 8 * (np.arange(-3, 3, 0.02) / 0.3) ** 2
    zh, zdr, phase = retrieval.match_beam(
        50 + narrow[:, None] + [0, 0], 1.5, 30, angles, [0, 0.5, 90]
    )
    assert zh[0, 0] - zh[1, 0] == pytest.approx(6.02, abs=0.01) and np.isnan(zh[2]).all()
    assert [zdr[0, 0], phase[0, 0]] == pytest.approx([1.5, 30])
