import json

import pytest
from support.study import study

from hiosc_jax.config import recipe_names
from hiosc_jax.evaluation.cases import list_cases
from hiosc_jax.evaluation.variants import expand
from hiosc_jax.launch.main import main


@pytest.mark.parametrize("recipe", [name for name in recipe_names() if name.startswith("share_")])
def test_every_run_of_an_experiment_can_be_planned(recipe, tmp_path):
    (tmp_path / "v.txt").write_text("walking 1 2\nrunning 2 1\n")
    overrides = {"head.vectors": tmp_path / "v.txt"} if "vectors" in recipe else {}
    variants = expand(recipe, overrides, quick=True)
    recordings = study(("walking", "running", "stairs"), subjects=5, seconds=21, rate_hz=20)
    cases, _ = list_cases(recordings, variants, quick=True)
    heads = set()
    for case in cases:
        run = case.run
        if run.learner:
            run.learner.network.head.tables(run.flat_tree)
        heads.add((run.learner, run.config.classifier.name))
    assert len(heads) == len(variants)


def test_the_prompt_lists_the_activities(tmp_path, capsys):
    rows = [f"{n / 10},0,{n % 3},9.8,{'walk' if n < 50 else 'sit down'}" for n in range(100)]
    (tmp_path / "a.csv").write_text("\n".join(["time,acc_x,acc_y,acc_z,activity", *rows]))
    assert main(["prompt", f"--data={tmp_path}"]) == 0
    printed = capsys.readouterr().out
    assert json.loads(printed[printed.index("{") :]) == {"sit down": "", "walk": ""}
