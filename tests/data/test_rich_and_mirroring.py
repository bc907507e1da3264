import dataclasses

import numpy as np
import pytest
from scipy import stats
from support import toy

from hiosc_jax.data.features import rich_features
from hiosc_jax.data.mirroring import find_mirror
from hiosc_jax.data.wearing import candidate_mirrors
from hiosc_jax.data.window_set import collect_windows
from hiosc_jax.data.windows import WindowSpec

OTHER_WRIST = (-1, 1, 1, 1, -1, -1)


def test_a_sine_has_the_features_worked_out_by_hand():
    wave = 5 + 2 * np.sin(2 * np.pi * 3 * np.arange(200) / 20)
    features = rich_features(wave[None, :, None], ["pressure"], 20)[0]
    np.testing.assert_allclose(features[[0, 3]], 5, atol=1e-3)
    np.testing.assert_allclose(np.exp(features[6]), np.sqrt(2), rtol=1e-3)
    np.testing.assert_allclose(
        np.expm1(features[10]), stats.kurtosis(wave, fisher=False), rtol=1e-3
    )
    powers, (centroid, peak, dip) = np.exp(features[13:20]), features[28:31]
    assert powers.argmax() == 4 and powers.sum() == pytest.approx(2, rel=0.01)
    assert np.exp(centroid) == pytest.approx(3.1, rel=0.03) and peak > 0.85 and dip < -0.85


@pytest.mark.parametrize("length", [8, 9, 200])
@pytest.mark.parametrize("value", [0, 9.81, 1e30])
def test_features_are_finite_on_constant_windows(length, value):
    assert np.isfinite(rich_features(np.full((2, length, 6), value), toy.CHANNELS, 20)).all()


def test_a_reflection_flips_rotation_about_the_other_axes():
    mirrors = candidate_mirrors((*toy.CHANNELS, "pressure"))
    assert (
        len(mirrors) == 6 and (*OTHER_WRIST, 1) in mirrors and (-1, 1, -1, -1, 1, -1, 1) in mirrors
    )
    assert not candidate_mirrors([f"{side}_acc_{axis}" for side in "ab" for axis in "xyz"])


@pytest.mark.parametrize(("left_handed", "expected"), [((), None), (("2",), OTHER_WRIST)])
def test_a_mirror_is_found_only_where_someone_wears_the_device_so(left_handed, expected):
    recordings = [
        dataclasses.replace(r, values=r.values * OTHER_WRIST) if r.subject in left_handed else r
        for r in toy.study()
    ]
    windows = collect_windows(recordings, WindowSpec(2, 1, 20), toy.CHANNELS)
    assert find_mirror(windows, np.arange(len(windows))) == expected
