"""What `train()` reports, and what callbacks hear."""

from collections import Counter

import numpy as np
import pytest
from ray.rllib.callbacks.callbacks import RLlibCallback

from rrdpo.algorithms import DDLPOConfig
from rrdpo.problem.files import build_problem
from support.doses import dose_problem
from support.training import SYNTHETIC, small_agent, small_nature, weights_after

PPO_NAMES = {"policy_loss", "vf_loss", "entropy", "mean_kl_loss", "total_loss"}


@pytest.mark.parametrize(
    "make",
    [
        small_agent,
        lambda: small_agent(dose_problem(3, 0)),
        small_nature,
        lambda: small_nature().training(preset="paper", subepochs=1, updates=2, n_sims=2),
    ],
)
def test_every_policy_reports_ppo_s_figures(make):
    algorithm = make().build_algo()
    result = algorithm.train()
    for name in algorithm.module.keys() - {"lambda"}:
        own = result["learners"][name]
        assert np.isfinite([own[key] for key in PPO_NAMES]).all()
        assert own["vf_loss"] > 0
        assert own["mean_kl_loss"] > 0
    assert np.isfinite(result["env_runners"]["episode_return_mean"])


def test_entropy_and_divergence_follow_their_definitions():
    """With one state the old policy is a fair coin, and the new one is a single distribution."""
    rows = {"only": {"no": "only", "yes": "only"}}
    document = {"domain": "tabular", "states": {"only": 1}, "actions": {"no": 0, "yes": 1}}
    problem = build_problem(document | {"budget": 1, "arms": [{"name": "a", "transitions": rows}]})
    config = small_agent(problem).training(subepochs=1, starts=1, lambda_spread=0, updates=5)
    algorithm = config.multi_agent(policies_to_train=["arm_0"]).build_algo()
    own = algorithm.train()["learners"]["arm_0"]
    logits = algorithm.get_module("arm_0").forward_inference({"obs": np.ones((1, 1))})
    new = logits["action_dist_inputs"].softmax(1).detach().numpy()[0]
    assert new[0] > 0.6
    assert own["entropy"] == pytest.approx(-(new * np.log(new)).sum(), rel=1e-3)
    assert own["mean_kl_loss"] == pytest.approx(np.log(0.5 / new).mean(), rel=1e-3)


def test_the_training_return_rises_towards_the_return_within_budget():
    problem = build_problem({"domain": "armman", "arms": 10, "budget": 2, "seed": 0})
    algorithm = DDLPOConfig().environment(problem).debugging(seed=0).build_algo()
    returns = [algorithm.train()["env_runners"]["episode_return_mean"] for _ in range(24)]
    assert np.mean(returns[-4:]) > returns[0]
    within_budget = algorithm.evaluate()["env_runners"]["episode_return_mean"]
    assert np.mean(returns[-4:]) == pytest.approx(within_budget, rel=0.1)


def test_episode_callbacks_hear_every_run_and_change_nothing():
    heard = Counter()

    class Listener(RLlibCallback):
        def on_episode_start(self, **_):
            heard["start"] += 1

        def on_episode_end(self, *, episode, metrics_logger, **_):
            own = episode.agent_episodes["arm_1"]
            # Synthetic pays 1 in state 1, which is the second of the one-hot inputs.
            assert own.get_rewards() == [seen[1] for seen in own.get_observations()[1:]]
            assert (len(episode), episode.is_done, episode.module_for("arm_1")) == (
                5,
                True,
                "arm_1",
            )
            metrics_logger.log_value("ended", 1, reduce="sum")

    config = small_agent().callbacks(
        Listener,
        on_episode_created=lambda **_: heard.update(["created"]),
        on_episode_step=lambda **_: heard.update(["step"]),
        on_sample_end=lambda samples, **_: heard.update(samples=len(samples)),
    )
    algorithm, silent = config.build_algo(), small_agent().build_algo()
    result = algorithm.train()["env_runners"]
    assert heard == {"created": 16, "start": 16, "step": 80, "samples": 16}
    assert result["ended"] == result["num_episodes"] == 16
    assert (weights_after(algorithm) == weights_after(silent, 1)).all()
    assert not silent.env_runner.episode_callbacks


@pytest.mark.parametrize(
    "problem",
    [
        SYNTHETIC,
        build_problem({"domain": "armman", "arms": 2, "count": 9, "budget": 4}),
        dose_problem(2, 0),
    ],
)
def test_episode_callbacks_hear_the_episodes_that_evaluation_scores(problem):
    returns = []

    def on_end(episode, **_):
        rewards = np.sum([own.get_rewards() for own in episode.agent_episodes.values()], axis=0)
        returns.append(rewards @ problem.layout.discount ** np.arange(len(rewards)))

    config = small_agent(problem).evaluation(evaluation_duration=6).callbacks(on_episode_end=on_end)
    score = config.build_algo().evaluate()["env_runners"]["episode_return_mean"]
    assert (len(returns), np.mean(returns)) == (6, pytest.approx(score))
