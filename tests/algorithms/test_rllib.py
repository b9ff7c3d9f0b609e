"""Both algorithms as an RLlib user meets them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import ray
import torch
from ray import tune
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.callbacks.callbacks import RLlibCallback

from rrdpo.algorithms import DDLPO, DDLPOConfig, MADDLPOConfig, RestlessEnv
from rrdpo.common.errors import InputError
from rrdpo.oracles.baselines import baseline
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan
from rrdpo.policies.simple import RandomPolicy
from rrdpo.problem.files import build_problem
from rrdpo.settings.neural import PAPER_DDLPO, PAPER_MADDLPO, DDLPOSettings, MADDLPOSettings
from support.brute_force import BruteForce
from support.training import weights_after

DOCUMENT = {"domain": "synthetic", "arms": 3, "budget": 1}
PROBLEM = build_problem(DOCUMENT)
RAND = Mix.of([RandomPolicy(PROBLEM.layout)])


def agent():
    return DDLPOConfig().environment(PROBLEM).debugging(seed=3)


def nature(settings=None):
    return MADDLPOConfig().environment(PROBLEM, against=RAND).training(settings=settings)


def test_the_policy_map_holds_views_of_what_is_trained():
    algorithm = nature().build_algo()
    assert list(algorithm.module.keys()) == ["arm_0", "arm_1", "arm_2", "lambda", "nature"]
    arm, inputs = algorithm.get_module("arm_1"), torch.rand(4, 4)
    algorithm.train()
    logits = arm.forward_inference({"obs": inputs})["action_dist_inputs"].detach().numpy()
    assert np.abs(logits).max() > 0.01
    assert logits == pytest.approx(algorithm.module.actors(np.stack([inputs] * 3))[1], abs=1e-4)
    drawn = algorithm.get_module("nature").forward_exploration({"obs": torch.zeros(5, 0)})
    assert drawn["action_dist_inputs"].shape == (5, 6)


def test_evaluation_gives_the_return_within_budget():
    config = agent().training(subepochs=2, starts=4, runs=50, steps=10)
    algorithm = config.evaluation(evaluation_interval=2, evaluation_duration=4000).build_algo()
    assert "evaluation" not in algorithm.train()
    result = algorithm.train()
    assert result["num_env_steps_sampled_lifetime"] == 2 * 2 * 4 * 50 * 10
    plan = algorithm.export_plan()
    exact = BruteForce(PROBLEM).plan_return(plan, PROBLEM.middle())
    scores = [
        each["env_runners"]["episode_return_mean"]
        for each in (result["evaluation"], algorithm.evaluate())
    ]
    assert scores == pytest.approx([exact] * 2, abs=0.12)
    assert scores[0] != scores[1]


def test_evaluation_runners_play_different_episodes_even_with_no_seed():
    config, scores = DDLPOConfig().environment(PROBLEM), set()
    for index in (1, 2):
        runner = config.env_runner_cls(config=config, worker_index=index)
        runner.sample(num_episodes=20)
        scores.add(runner.metrics.peek("episode_return_mean"))
    assert len(scores) == 2


def test_evaluation_goes_on_with_fresh_draws_after_set_state():
    config = agent().evaluation(evaluation_interval=1, evaluation_duration=20)
    one, other = config.build_algo(), config.build_algo()

    def score(algorithm):
        return algorithm.evaluate()["env_runners"]["episode_return_mean"]

    first = score(one)
    other.set_state(one.get_state())
    assert score(other) == score(one) != first


@pytest.mark.parametrize("make", [agent, nature, lambda: nature(PAPER_MADDLPO)])
def test_a_restored_run_continues_exactly(make, tmp_path):
    """Even with no seed given, as for the two natures."""
    algorithm = make().evaluation(evaluation_interval=1, evaluation_duration=20).build_algo()
    start = weights_after(algorithm, 2)
    algorithm.save_to_path(tmp_path)
    restored = type(algorithm).from_checkpoint(tmp_path)
    assert restored.iteration == 2
    end = weights_after(algorithm, 2)
    assert (end != start).any()
    assert (weights_after(restored, 2) == end).all()
    scores = [
        each.evaluate()["env_runners"]["episode_return_mean"] for each in (algorithm, restored)
    ]
    assert scores[0] == scores[1]
    algorithm.restore_from_path(tmp_path)
    assert (weights_after(algorithm, 2) == end).all()


def test_weights_and_callbacks_work():
    heard = []

    class Listener(RLlibCallback):
        def on_algorithm_init(self, **_):
            heard.append("init")

        def on_train_result(self, *, result, **_):
            heard.append(result["training_iteration"])

    one, other = agent().callbacks(Listener).build_algo(), agent().build_algo()
    trained = weights_after(one, 2)
    other.set_weights(one.get_weights())
    assert (weights_after(other, 0) == trained).all()
    assert list(one.get_weights(["lambda"])) == ["lambda"]
    assert heard == ["init", 1, 2]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: DDLPOConfig().build_algo(), "no problem"),
        (lambda: DDLPOConfig().environment(RestlessEnv), "takes a problem"),
        (lambda: RestlessEnv(PROBLEM), "takes a dictionary"),
        (lambda: MADDLPOConfig().environment(PROBLEM), "policies to attack"),
        (lambda: agent().training(epoch=1), "no setting 'epoch'"),
        (lambda: agent().training(gamma=0.9), "Set the problem's discount"),
        (lambda: agent().training(epochs=-1).build_algo(), "epochs: "),
        (lambda: agent().training(steps=0).build_algo(), "steps: "),
        (lambda: agent().learners(num_learners=2).build_algo(), "num_learners"),
        (lambda: nature().training(nature="state_dependent").build_algo(), "one_step"),
    ],
)
def test_a_bad_config_is_explained(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_opponents_are_taken_singly_in_lists_and_by_weight():
    low, high = PROBLEM.pessimistic(), PROBLEM.optimistic()
    for against, weights in [
        (["pessimistic", high], [0.5, 0.5]),
        ({"pessimistic": 3, "optimistic": 1}, [0.75, 0.25]),
    ]:
        mix = DDLPOConfig().environment(PROBLEM, against=against).task.against
        assert mix.weights.tolist() == weights
        assert np.array_equal([each.omega for each in mix.strategies], [low, high])
    plan = baseline(PROBLEM, "HM")
    two = Plan(PROBLEM.layout, Mix.of([*plan.mix.strategies, *RAND.strategies]), {})
    mix = MADDLPOConfig().environment(PROBLEM, against={plan: 0.2, two: 0.8}).task.against
    assert [(policy.kind, weight) for policy, weight in mix] == [
        ("hawkins", 0.2),
        ("hawkins", 0.4),
        ("random", 0.4),
    ]


@pytest.mark.parametrize(
    ("config", "against", "message"),
    [
        (DDLPOConfig, RAND, "a RandomPolicy cannot be"),
        (DDLPOConfig, "worst", "'worst' cannot be"),
        (DDLPOConfig, np.zeros(7), r"has shape \(7,\)"),
        (DDLPOConfig, [], "at least one"),
        (DDLPOConfig, {"middle": -1}, "no negative weight"),
        (MADDLPOConfig, "middle", "Give a plan"),
        (MADDLPOConfig, baseline(build_problem(DOCUMENT | {"arms": 6}), "Rand"), "other arms"),
        (
            MADDLPOConfig,
            baseline(build_problem(DOCUMENT | {"rules": {"limit": {1: 1}}}), "Rand"),
            "other rules",
        ),
    ],
)
def test_a_wrong_opponent_is_refused_at_once(config, against, message):
    with pytest.raises(InputError, match=message):
        config().environment(PROBLEM, against=against)


def test_a_preset_is_named_and_then_changed():
    settings = agent().training(preset="paper", epochs=7).settings
    assert settings == PAPER_DDLPO.model_copy(update={"epochs": 7})


def test_no_setting_hides_one_of_rllib_s():
    assert not {*DDLPOSettings.model_fields, *MADDLPOSettings.model_fields} & {
        *dir(AlgorithmConfig())
    }


def test_remote_runners_fail_safely_and_their_checkpoint_opens_on_one_cpu(private_ray, tmp_path):
    """The other process also shows that training starts no Ray, and writes nothing at home."""
    config = agent().env_runners(num_env_runners=2).fault_tolerance(ignore_env_runner_failures=True)
    algorithm = config.fault_tolerance(restart_failed_env_runners=False).build_algo()
    runners = algorithm.env_runner_group
    try:
        algorithm.train()
        worked = runners.foreach_env_runner(
            lambda runner: "_static_transitions" in vars(runner), local_env_runner=True
        )
        assert worked == [False, True, True]
        algorithm.save_to_path(tmp_path / "checkpoint")
        algorithm.train()
        ray.kill(runners._worker_manager.actors()[1])
        expected = weights_after(algorithm, 2)
    finally:
        algorithm.stop()
    script = f"""
import os, sys
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import numpy as np, ray
from rrdpo.algorithms import DDLPO
algorithm = DDLPO.from_checkpoint({str(tmp_path / "checkpoint")!r})
for _ in range(3):
    algorithm.train()
modules = algorithm.get_weights().values()
np.save(sys.argv[1], np.concatenate([p.ravel() for m in modules for p in m.values()]))
assert not ray.is_initialized()
"""
    (home := tmp_path / "home").mkdir()
    environment = {"HOME": str(home), "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    command = [sys.executable, "-c", script, tmp_path / "weights.npy"]
    subprocess.run(command, check=True, env=environment | {"OMP_NUM_THREADS": "1"}, timeout=300)
    assert (np.load(tmp_path / "weights.npy") == expected).all()
    assert not list(home.iterdir())


def test_tune_runs_it_and_a_restored_trial_continues_from_its_weights(private_ray, tmp_path):
    crashed = tmp_path / "crashed"

    def crash_once(*, result, **_):
        if result["training_iteration"] == 3 and not crashed.exists():
            crashed.touch()
            raise RuntimeError("pre-empted")

    config = agent().training(epochs=4, actor_lr=tune.grid_search([0.01]))
    config.evaluation(evaluation_interval=4).callbacks(on_train_result=crash_once)
    run = tune.RunConfig(
        name="sweep",
        storage_path=str(tmp_path),
        verbose=0,
        checkpoint_config=tune.CheckpointConfig(checkpoint_frequency=1),
    )
    assert tune.Tuner("DDLPO", param_space=config, run_config=run).fit().num_errors == 1
    again = tune.Tuner.restore(
        str(tmp_path / "sweep"), DDLPO, resume_errored=True, param_space=config
    )
    (result,) = again.fit()
    assert (result.metrics["training_iteration"], result.metrics["iterations_since_restore"]) == (
        4,
        2,
    )
    assert result.metrics["evaluation"]["env_runners"]["episode_return_mean"] > 7
    undisturbed = agent().training(epochs=4, actor_lr=0.01).build_algo()
    restored = DDLPO.from_checkpoint(result.checkpoint)
    assert (weights_after(restored, 0) == weights_after(undisturbed, 4)).all()


def test_stock_ppo_trains_on_the_environment(private_ray, monkeypatch, tmp_path):
    monkeypatch.setattr("ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH", str(tmp_path))
    arms = [f"arm_{arm}" for arm in range(3)]
    config = (
        PPOConfig()
        .environment(RestlessEnv, env_config={"problem": PROBLEM})
        .multi_agent(policies=set(arms), policy_mapping_fn=lambda agent, *_, **__: agent)
        .env_runners(num_env_runners=0)
        .training(train_batch_size_per_learner=50, minibatch_size=50, num_epochs=1)
    )
    algorithm = config.build_algo()
    result = algorithm.train()
    algorithm.stop()
    assert result["env_runners"]["episode_len_mean"] == 10
    assert all(np.isfinite(result["learners"][arm]["total_loss"]) for arm in arms)


@pytest.mark.parametrize(("enforce_budget", "served"), [(True, 1), (False, 3)])
def test_the_environment_charges_for_the_actions_that_it_carries_out(enforce_budget, served):
    env = RestlessEnv({"problem": PROBLEM, "price": 10, "enforce_budget": enforce_budget})
    env.reset(seed=0)
    seen, rewards, *_ = env.step(dict.fromkeys(env.agents, 1))
    assert sum(rewards.values()) == sum(state[1] for state in seen.values()) - 10 * served


def test_the_settings_load_no_heavy_library():
    script = "import sys, rrdpo.settings.neural; assert not {'ray', 'torch'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parent)
