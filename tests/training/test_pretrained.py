import dataclasses
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.data.window_set import collect_windows
from hiosc_jax.data.windows import WindowSpec
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.pretraining import rows_by_movement
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.training.pretrained import FORMAT_VERSION, load_pretrained

WIDTH = 1 / 16
ACC = toy.CHANNELS[:3]
QUICK = {"window_s": 2, "encoder.width": WIDTH, "train.epochs": 2, "train.steps_per_epoch": 60}


def twin_file(path, layout):
    torch = pytest.importorskip("torch")
    from torch_resnet import TorchResNet

    torch.manual_seed(0)
    twin = TorchResNet(layout, WIDTH).eval()
    state = twin.state_dict()
    for key, values in state.items():
        if values.ndim == 1:
            values.uniform_(*((0.5, 1.5) if key.endswith(("weight", "var")) else (-0.2, 0.2)))
    torch.save(
        {**{f"module.{k}": v for k, v in state.items()}, "module.aot_h.weight": torch.ones(2)}, path
    )
    return lambda windows: twin(torch.from_numpy(windows.swapaxes(1, 2))).detach().numpy()


def plan_from(path, recordings, **overrides):
    config = hiosc.load_config(
        "hi_oscar", {"pretrained": path, "encoder.width": WIDTH, **overrides}
    )
    windows = prepare_windows(recordings, config)
    return windows, plan_run(windows, config)


@pytest.mark.parametrize("layout", [5, 10, 30])
def test_published_weights_give_the_output_of_pytorch(tmp_path, layout):
    twin = twin_file(tmp_path / "mtl.mdl", layout)
    recordings = [
        dataclasses.replace(r, values=2 * r.values).select(ACC)
        for r in toy.study(range(2), ["run", "jump"])
    ]
    windows, run = plan_from(tmp_path / "mtl.mdl", recordings, window_s=layout)
    [member] = run.members(run.flat_tree)
    variables = {name: {"encoder": arrays} for name, arrays in member.encoder_start.items()}
    features = twin((windows.values[:4] / 9.80665).clip(-3, 3))
    variables["params"]["head"] = {
        "dense": {"kernel": np.zeros((features.shape[1], 3)), "bias": np.zeros(3)}
    }
    ours = jax.jit(run.learner.network.apply)(
        variables | {"constants": member.constants}, windows.values[:4]
    )
    assert windows.spec.rate_hz == 30 and windows.values.max() > 3 * 9.81 and features.std() > 0.01
    np.testing.assert_allclose(ours["embedding"], features, atol=1e-4)


def test_three_axis_sensors_start_from_the_file_and_pressure_from_scratch(tmp_path):
    twin_file(tmp_path / "mtl.mdl", 10)
    pretrained = load_pretrained(plan_from(tmp_path / "mtl.mdl", toy.study())[1].config)
    channels = ("pressure", *toy.CHANNELS)
    assert set(pretrained.start(channels, frozen=False).variables["params"]) == {
        "sensor1",
        "sensor2",
    }
    with pytest.raises(hiosc.InputError, match="no weights for pressure"):
        pretrained.start(channels, frozen=True)


def test_a_file_of_the_wrong_shape_is_refused_by_its_first_mismatch(tmp_path):
    twin_file(tmp_path / "mtl.mdl", 10)
    with pytest.raises(
        hiosc.InputError, match=r"layer1.0.weight has shape \[4, 3, 5\], not \[64, 3, 5\]"
    ):
        hiosc.fit(toy.study(), hiosc.load_config("default", {"pretrained": tmp_path / "mtl.mdl"}))


def test_a_file_with_more_than_tensors_is_not_unpickled(tmp_path):
    pytest.importorskip("torch").save({"note": Path("weights")}, tmp_path / "mtl.mdl")
    with pytest.raises(hiosc.InputError, match="plain tensors"):
        plan_from(tmp_path / "mtl.mdl", toy.study())


def test_moving_windows_are_drawn_more():
    windows = collect_windows(
        toy.study(activities=["run", "walk"]), WindowSpec(2, 1, 20), toy.CHANNELS
    )
    run, walk = np.bincount(windows.labels[rows_by_movement(windows, 0)])
    assert run / walk == pytest.approx(3, rel=0.15)


@pytest.mark.slow
def test_pretraining_needs_no_labels_and_a_frozen_encoder_stays_as_it_is(tmp_path):
    labelled = [recording.select(ACC) for recording in toy.study()]
    unlabelled = [dataclasses.replace(r, labels=None, activities=()) for r in labelled]
    losses = hiosc.pretrain(
        unlabelled, tmp_path / "encoder", hiosc.load_config("slim_resnet", QUICK), progress=False
    )
    assert losses[-1] < losses[0] < 0.75
    settings = {**toy.SMALL, "pretrained": tmp_path / "encoder", "train.freeze_encoder": True}
    settings["classifier.name"] = "none"
    model = hiosc.fit(labelled, hiosc.load_config("default", settings), progress=False)
    start = load_pretrained(model.config).variables
    variables = model.committees[0].members[0].variables
    for name in ("params", "batch_stats"):
        jax.tree.map(np.testing.assert_array_equal, variables[name]["encoder"], start[name])
    model.save(tmp_path / "model")
    shutil.rmtree(tmp_path / "encoder")
    assert set(hiosc.load(tmp_path / "model").predict(toy.recording("run", 10))["closest"]) == {
        "run"
    }


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_encoder_format_still_opens(version):
    folder = Path(__file__).parents[1] / "fixtures" / f"encoder_v{version}"
    with pytest.raises(hiosc.InputError, match=r"encoder.width has no effect.* need 0.015625"):
        plan_from(folder, toy.study())
    windows, run = plan_from(folder, toy.study(), **{"encoder.width": 1 / 64})
    fresh = jax.eval_shape(run.learner.init, run.members(run.flat_tree)[0]).variables
    for name, arrays in run.start.variables.items():
        assert jax.tree.map(np.shape, arrays) == jax.tree.map(np.shape, fresh[name]["encoder"])
