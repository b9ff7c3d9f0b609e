"""Shared, frozen and users' own policies, and each module's rates."""

import numpy as np
import pytest
import torch
from ray.rllib.core.rl_module import MultiRLModuleSpec, RLModule, RLModuleSpec
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule

import rrdpo
from rrdpo.algorithms import DDLPO, DDLPOConfig, RestlessEnv
from rrdpo.common.errors import InputError
from support.doses import dose_problem
from support.training import SYNTHETIC, by_module, small_agent, small_nature, weights_after

OMEGA = np.array([[0.1], [0.9], [0.5]])


class Mine(TorchRLModule):
    def setup(self):
        outputs = getattr(self.action_space, "n", 2)
        self.body = torch.nn.Linear(self.observation_space.shape[0], 8)
        self.head = torch.nn.Linear(8, outputs)

    def _forward(self, batch, **kwargs):
        return {"action_dist_inputs": self.head(self.body(batch["obs"]).tanh())}


class MineWithValues(Mine, ValueFunctionAPI):
    def setup(self):
        super().setup()
        self.value = torch.nn.Linear(8, 1)

    def compute_values(self, batch, embeddings=None):
        return self.value(self.body(batch["obs"]).tanh())[:, 0]


def changed(config, epochs=3):
    algorithm = config.build_algo()
    before, after = by_module(algorithm), by_module(algorithm, epochs)
    return {name for name in before if (before[name] != after[name]).any()}


def served_first(plan):
    return int(plan.start().act([[1, 1, 1]]).argmax())


def test_a_frozen_module_keeps_its_batch_statistics():
    class Normalised(Mine):
        def setup(self):
            super().setup()
            self.head = torch.nn.Sequential(torch.nn.BatchNorm1d(8), self.head)

    config = small_agent().rl_module(rl_module_spec=RLModuleSpec(Normalised))
    assert changed(config.multi_agent(policies_to_train=["arm_1"])) == {"arm_1", "arm_1_critic"}


def test_only_the_policies_to_train_change():
    assert changed(small_agent().multi_agent(policies_to_train=["arm_1"])) == {"arm_1"}
    all_but = small_nature().multi_agent(policies_to_train=lambda name, _: name != "nature")
    assert changed(all_but) == {"arm_0", "arm_1", "arm_2", "lambda"}
    assert changed(small_nature().multi_agent(policies_to_train=["nature"])) == {"nature"}


def test_trained_weights_can_be_loaded_and_frozen(tmp_path):
    first, frozen = (
        small_agent().build_algo(),
        small_agent().multi_agent(policies_to_train=["arm_0"]),
    )
    trained = by_module(first, 1)
    path = first.save_to_path(tmp_path)
    later = by_module(DDLPO.from_checkpoint(path, config=frozen), 1)
    assert [name for name in later if (later[name] != trained[name]).any()] == ["arm_0"]
    with pytest.raises(InputError, match="Pass a changed `config`"):
        DDLPO.from_checkpoint(path, policies_to_train=["arm_0"])


def test_freezing_one_arm_leaves_the_others_updates_as_they_were():
    """In the first subepoch, that is: after it, the frozen arm changes the price."""
    usual, frozen = (
        by_module(config.training(subepochs=1).build_algo(), 1)
        for config in (small_agent(), small_agent().multi_agent(policies_to_train=["arm_2"]))
    )
    assert (usual["arm_2"] == frozen["arm_2"]).all()


def test_arms_that_share_a_policy_learn_from_all_of_them():
    """Arms 0 and 1 average to 0.5, so they come before an arm at 0.25 and after one at 0.75."""
    pair = {"arm_0": "pair", "arm_1": "pair", "arm_2": "alone"}
    for alone, first in ((0.25, {0, 1}), (0.75, {2})):
        config = DDLPOConfig().environment(SYNTHETIC, against=np.array([[0.1], [0.9], [alone]]))
        config.multi_agent(policy_mapping_fn=lambda agent, *_, **__: pair[agent])
        algorithm = config.training(epochs=10).debugging(seed=0).build_algo()
        assert list(by_module(algorithm, 10)) == ["pair", "alone", "lambda"]
        actions = algorithm.export_plan().start(50).act(np.ones((50, 3), int))
        assert set(actions.argmax(axis=1)) == first


def test_a_module_s_own_rate_and_a_schedule_apply():
    """An epoch samples 80 steps, and its last update comes after 40 of them."""
    overrides = {"arm_1": DDLPOConfig.overrides(lr=0.0), "lambda": {"lambda_lr": 0.0}}
    config = small_agent().rl_module(algorithm_config_overrides_per_module=overrides)
    assert changed(config) == {"arm_0", "arm_2"}
    algorithm = small_agent().training(lr=[[0, 0.02], [80, 0.0]]).build_algo()
    assert algorithm.train()["learners"]["arm_0"]["default_optimizer_learning_rate"] == 0.01
    assert (by_module(algorithm)["arm_0"] == by_module(algorithm, 1)["arm_0"]).all()


@pytest.mark.parametrize("activation", ["relu", "elu", "swish", "linear"])
def test_a_model_config_shapes_the_module_and_the_saved_plan_alike(activation, tmp_path):
    model = {"fcnet_hiddens": [20, 6, 5], "fcnet_activation": activation}
    algorithm = small_agent().rl_module(model_config=model).build_algo()
    algorithm.train()
    algorithm.export_plan().save(tmp_path)
    (policy,) = rrdpo.load_plan(tmp_path).mix.strategies
    assert [weights.shape[2] for weights in policy.actors.weights] == [20, 6, 5, 2]
    inputs = np.random.default_rng(0).normal(size=(3, 7, 3))
    logits = algorithm.get_module("arm_1").forward_inference({"obs": inputs[1]})
    assert np.abs(policy.actors(inputs)[1]).max() > 0.01
    assert logits["action_dist_inputs"].detach().numpy() == pytest.approx(
        policy.actors(inputs)[1], abs=1e-5
    )


@pytest.mark.parametrize("module_class", [Mine, MineWithValues])
def test_a_user_s_module_learns_whom_to_serve(module_class, tmp_path):
    config = DDLPOConfig().environment(SYNTHETIC, against=OMEGA).debugging(seed=0)
    config.training(epochs=6, updates=4, lambda_freeze_epochs=1, selection="greedy_proba")
    algorithm = config.rl_module(rl_module_spec=RLModuleSpec(module_class)).build_algo()
    before = algorithm.get_weights()["arm_0"]
    weights_after(algorithm, 6)
    assert isinstance(algorithm.get_module("arm_0"), module_class)
    assert all((before[key] != now).any() for key, now in algorithm.get_weights()["arm_0"].items())
    assert served_first(algorithm.export_plan()) == 1
    with pytest.raises(InputError, match="Keep the algorithm's checkpoint"):
        algorithm.export_plan().save(tmp_path)


@pytest.mark.parametrize(
    "make", [small_agent, lambda: small_agent(dose_problem(3, 0)), small_nature]
)
def test_users_and_stacked_modules_train_side_by_side_and_continue_exactly(make, tmp_path):
    specs = {
        "arm_0": RLModuleSpec(MineWithValues),
        "arm_2": RLModuleSpec(model_config={"fcnet_hiddens": [4]}),
    }
    config = make().rl_module(rl_module_spec=MultiRLModuleSpec(rl_module_specs=specs))
    algorithm = config.training(grad_clip=0.5).evaluation(evaluation_duration=5).build_algo()
    start = by_module(algorithm, 1)
    restored = type(algorithm).from_checkpoint(algorithm.save_to_path(tmp_path))
    end = by_module(algorithm, 1)
    assert all((start[name] != end[name]).any() for name in ("arm_0", "arm_1", "arm_2"))
    assert (weights_after(restored, 1) == weights_after(algorithm)).all()
    assert np.isfinite(algorithm.evaluate()["env_runners"]["episode_return_mean"])


def test_a_plan_that_asks_only_the_critics_saves_whatever_the_actors_are(tmp_path):
    algorithm = small_agent().rl_module(rl_module_spec=RLModuleSpec(Mine)).build_algo()
    algorithm.train()
    algorithm.export_plan().save(tmp_path)
    assert served_first(rrdpo.load_plan(tmp_path)) == served_first(algorithm.export_plan())


def test_a_module_that_cannot_serve_is_explained():
    class Mute(Mine):
        def _forward(self, batch, **kwargs):
            return {}

    for spec, message in [
        (RLModuleSpec(Mute), "must give `action_dist_inputs`, with 2 logits"),
        (MultiRLModuleSpec(rl_module_specs={"lambda": RLModuleSpec(Mine)}), "cannot be replaced"),
        (
            MultiRLModuleSpec(
                rl_module_specs={
                    "arm_0": RLModuleSpec(model_config={"use_lstm": True, "max_seq_len": 2})
                }
            ),
            "no recurrent state",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            small_agent().rl_module(rl_module_spec=spec).build_algo().train()


@pytest.mark.parametrize(
    "make", [small_agent, small_nature, lambda: small_agent().training(memory=True)]
)
def test_a_module_loads_from_its_folder_and_takes_the_environment_s_observations(make, tmp_path):
    algorithm, env = make().build_algo(), RestlessEnv({"problem": SYNTHETIC})
    algorithm.train()
    algorithm.save_to_path(tmp_path)
    folder = tmp_path / "learner_group" / "learner" / "rl_module"
    batch = {"obs": torch.from_numpy(env.reset(seed=0)[0]["arm_1"][None])}
    live = algorithm.get_module("arm_1")
    assert live.observation_space == env.observation_spaces["arm_1"]
    assert live.action_space == env.action_spaces["arm_1"]
    expected = live.forward_inference(batch)["action_dist_inputs"]
    assert expected.abs().max() > 0.01
    for loaded in (
        RLModule.from_checkpoint(folder / "arm_1"),
        RLModule.from_checkpoint(folder)["arm_1"],
    ):
        assert torch.equal(loaded.forward_inference(batch)["action_dist_inputs"], expected)


def test_modules_cannot_be_added_later():
    with pytest.raises(InputError, match="fixed once built"):
        DDLPO(small_agent()).add_module("more", RLModuleSpec(Mine))
