from pathlib import Path

import numpy as np
import pytest

import onc_gym
from onc_gym import InputError
from onc_gym.cli.train import train
from onc_gym.rl.saved import SavedModel
from onc_gym.scenario import load_scenario

library = pytest.importorskip("stable_baselines3", reason="needs the extra rl")


@pytest.fixture(autouse=True)
def _in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_saved_model_evaluates_like_the_agent(capsys):
    train(steps=400, horizon=50)
    model = "models/paper-ppo.zip"
    assert f"onc evaluate paper --agent {model} --horizon 50" in capsys.readouterr().out
    assert Path("models/paper-ppo.curve.png").read_bytes().startswith(b"\x89PNG")
    steps, costs = np.loadtxt("models/paper-ppo.curve.csv", delimiter=",", skiprows=1).T
    assert 350 < steps[-1] <= 400
    assert (costs > 0).all()
    assert library.PPO.load(model, device="cpu").num_timesteps > 0

    scenario, agents = load_scenario("paper", horizon=50), [model, "ppo(steps=400)"]
    results = onc_gym.evaluate(scenario, agents, comparators=["fixed-input"], seeds=2, jobs=1)
    saved, trained = results.summary()
    assert saved.succeeded == 2
    assert saved.regret == trained.regret


def test_nothing_is_overwritten_without_force():
    Path("mine.zip").write_text("precious")
    with pytest.raises(InputError, match="--force"):
        train(steps=50, out=Path("mine.zip"))
    assert Path("mine.zip").read_text() == "precious"
    train(agent="td3", steps=50, out=Path("mine.zip"), force=True)
    assert SavedModel("mine.zip").refusal(load_scenario("paper")) is None


def test_a_model_is_not_scored_on_the_rows_that_trained_it():
    train("building", steps=50)
    agent = SavedModel("models/building-ppo.zip")
    assert agent.refusal(load_scenario("building")) is None
    assert "first 1008 rows" in agent.refusal(load_scenario("building", start=500))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agent": "heb"}, "only ppo, sac and td3"),
        ({"agent": "ppo(protocol='online')"}, "only when pretrained"),
        ({"agent": "ppo(steps=100)", "steps": 200}, "not both"),
        ({"steps": 0}, "steps must be"),
        ({"out": Path("model.pkl")}, "ends in .zip"),
        ({"scenario": "building", "changes": ["start=0"]}, "key start"),
    ],
)
def test_bad_input_is_refused_before_training(arguments, message):
    with pytest.raises(InputError, match=message):
        train(**arguments)
    assert not list(Path().iterdir())
