"""Every option of a config takes effect or is refused, by whichever route it is set."""

import inspect
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import ray.rllib
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core.rl_module import RLModuleSpec
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.tune.registry import get_trainable_cls

import rrdpo.algorithms
from rrdpo.algorithms import DDLPO, MADDLPO, DDLPOConfig, options
from rrdpo.common.errors import InputError
from rrdpo.settings.unused import unused_in_training
from support.doses import dose_problem
from support.training import SMALL, SYNTHETIC, small_agent, small_nature, weights_after

OVERRIDES = "algorithm_config_overrides_per_module"
# Each is set as a key of a dictionary, as Tune does.
TAKE_EFFECT = {
    "lr": {"lr": 0.001},  # RLlib's own default
    "grad_clip": {"grad_clip": 1e-9},
    "grad_clip_by": {"grad_clip": 1e-9, "grad_clip_by": "value"},
    OVERRIDES: {OVERRIDES: {"arm_1": {"lr": 0.1}}},
    "policies": {"policies": {"one"}, "policy_mapping_fn": lambda *_, **__: "one"},
    "policy_mapping_fn": {"policy_mapping_fn": lambda *_, **__: "one"},
    "policies_to_train": {"policies_to_train": ["arm_0"]},
    "_model_config": {"model_config": {"fcnet_activation": "relu"}},
    "_rl_module_spec": {"rl_module_spec": RLModuleSpec(model_config={"fcnet_hiddens": [5]})},
}
OTHERS = sorted(
    vars(AlgorithmConfig()).keys() - options.LEARNING - options.RUNNING - options._BOOKKEEPING
)


def differ(one, other):
    return one.shape != other.shape or not np.allclose(one, other, atol=1e-3)


@pytest.mark.parametrize("make", [small_agent, small_nature])
def test_every_option_on_learning_changes_what_is_learnt(make):
    assert TAKE_EFFECT.keys() == options.LEARNING
    usual = weights_after(make().build_algo(), 1)
    for name, given in TAKE_EFFECT.items():
        assert differ(weights_after(make().algo_class(make().to_dict() | given), 1), usual), name


def test_every_option_on_running_is_read_by_code_that_runs():
    """That is our own, or the parts of RLlib that we inherit or build."""
    ours, rllib = Path(rrdpo.algorithms.__file__).parent, Path(ray.rllib.__file__).parent
    files = [path for path in ours.rglob("*.py") if path.name != "options.py"]
    files += [rllib / "algorithms" / name for name in ("algorithm.py", "utils.py")]
    files += [rllib / "env" / "env_runner_group.py", rllib / "utils" / "framework.py"]
    files += [rllib.parent / "tune" / "trainable" / "trainable.py"]
    text = "".join(path.read_text() for path in files)
    for method in (AlgorithmConfig.validate, AlgorithmConfig.learner_class.fget):
        text += inspect.getsource(method)
    unread = {name for name in options.RUNNING if not re.search(rf'(\.|get\("){name}\b', text)}
    # test_watching.py shows that these are called.
    assert not {name for name in unread if not re.match("callbacks_on_(episode|sample)", name)}


def test_every_accepted_option_exists():
    assert options.DEFAULTS.keys() >= options.LEARNING | options.RUNNING


def test_every_other_option_of_rllib_is_refused():
    assert len(OTHERS) > 150
    for name in OTHERS:
        config = small_agent()
        setattr(config, name, "changed")
        with pytest.raises(InputError, match=f"^{name.lstrip('_')} would have no effect"):
            DDLPO(config)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"entropy_coeff": 0.1}, "Did you mean entropy_floor"),
        ({"actr_lr": 0.1}, "Did you mean actor_lr"),
        ({"evaluation_intervall": 1}, "Did you mean evaluation_interval"),
        ({"gamma": 0.99}, "Set the problem's discount"),
        ({"explore": False}, "explore would have no effect"),
        ({"_env_to_module_connector": lambda *_: []}, "no connectors"),
        ({"min_train_timesteps_per_iteration": 5}, "no effect"),
        ({"evaluation_config": {"actor_lr": 0.1}}, "actor_lr would have no effect in evaluation"),
        ({"evaluation_config": {"explore": True}}, "explore would have no effect in evaluation"),
        ({"model_config": {"use_lstm": True}}, "use_lstm would have no effect"),
        ({"model_config": DefaultModelConfig(use_lstm=True)}, "use_lstm would have no effect"),
        ({"model_config": {"fcnet_hiddens": [4]}, "hidden": [5]}, "disagree"),
        ({"model_config": {"fcnet_activation": "sine"}}, "activation: "),
        ({"lr": 0.1, "critic_lr": 0.2}, "take the place of critic_lr"),
        ({"lr": 0.1, "actor_lr": 0.002}, "take the place of actor_lr"),  # the paper's value
        ({"lr": [[5, 0.1], [9, 0.2]]}, "or a schedule"),
        ({"grad_clip": -1}, "a positive number"),
        ({"grad_clip_by": "norm"}, "without grad_clip"),
        ({"policies_to_train": ["arm_7"]}, "no arm is mapped to 'arm_7'"),
        ({"policies": {"arm_0", "arm_1"}}, "an arm is mapped to 'arm_2'"),
        ({"policy_mapping_fn": lambda agent, episode: episode.id_}, "from the agent alone"),
        ({"policy_mapping_fn": lambda *_: "lambda"}, "other than lambda"),
        ({OVERRIDES: {"arm_0": {"clip": 1}}}, "cannot differ"),
        ({OVERRIDES: {"arm_0": {"grad_clip_by": "value"}}}, "without grad_clip"),
        ({OVERRIDES: {"arm_0": {"lr": 0.5}}, "policies_to_train": ["arm_1"]}, "omits it"),
        ({"_learner_class": dict}, "a subclass of DDLPOLearner"),
    ],
)
def test_what_cannot_apply_is_refused_by_every_route(given, message):
    def by_attribute():
        config = small_agent()
        for name, value in given.items():
            setattr(config, "_model_config" if name == "model_config" else name, value)
        config.build_algo()

    for build in (
        lambda: DDLPO(small_agent().to_dict() | given),
        lambda: DDLPO.default_resource_request(small_agent().to_dict() | given),
        by_attribute,
    ):
        with pytest.raises(InputError, match=message):
            build()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"multiagent": {"policy_to_train": ["arm_0"]}}, "Did you mean policies_to_train"),
        ({"multiagent": {"policies_to_train": ["arm_7"]}}, "no arm is mapped to 'arm_7'"),
        ({"env_to_module_connector": lambda *_: []}, "no connectors"),
        ({"learner_class": dict}, "a subclass of DDLPOLearner"),
        ({"settings": {"actr_lr": 0.1}}, "Did you mean actor_lr"),
        ({"evaluation": {"evaluation_interval": 1}}, "no setting 'evaluation'"),
        ({"total_train_batch_size": 5}, "no setting 'total_train_batch_size'"),
    ],
)
def test_a_dictionary_is_checked_under_the_names_that_the_methods_use(given, message):
    with pytest.raises(InputError, match=message):
        DDLPO(small_agent().to_dict() | given)


def test_what_is_already_so_may_be_said():
    config = small_agent().framework("torch").resources(num_gpus=0)
    config.api_stack(enable_rl_module_and_learner=True, enable_env_runner_and_connector_v2=True)
    config.multi_agent(policies={"arm_0", "arm_1", "arm_2"}, policy_mapping_fn=lambda a, *_: a)
    config.evaluation(evaluation_config={"explore": False})
    usual = weights_after(small_agent().build_algo(), 1)
    assert (weights_after(config.build_algo(), 1) == usual).all()
    assert DDLPO.default_resource_request(config.to_dict()).required_resources == {"CPU": 1}


def test_evaluation_may_have_another_opponent():
    config = small_agent(against="pessimistic").evaluation(evaluation_duration=200)
    plain, other = (
        each.evaluation(evaluation_interval=1)
        .build_algo()
        .train()["evaluation"]["env_runners"]["episode_return_mean"]
        for each in (config.copy(), config.evaluation(evaluation_config={"against": "optimistic"}))
    )
    assert other > plain + 1


def test_tune_finds_them_by_name_and_a_plain_dictionary_configures_them():
    assert [get_trainable_cls(name) for name in ("DDLPO", "MADDLPO")] == [DDLPO, MADDLPO]
    given = {"env": SYNTHETIC, "against": "optimistic", "preset": "paper", "seed": 0, **SMALL}
    config = small_agent(against="optimistic").training(preset="paper", **SMALL)
    assert (weights_after(DDLPO(given), 1) == weights_after(config.build_algo(), 1)).all()


def test_a_config_of_the_first_format_loses_what_was_ignored():
    config = small_agent()
    vars(config).update(lr=0.001, gamma=0.99, grad_clip=1e-9, entropy_coeff=0.3, explore=False)
    del config.config_format
    usual = weights_after(small_agent().build_algo(), 1)
    for stored in (pickle.loads(pickle.dumps(config)), config.get_state(), config.to_dict()):
        assert (weights_after(DDLPO(stored), 1) == usual).all()
    with pytest.raises(InputError, match="a newer rrdpo"):
        DDLPO(small_agent().get_state() | {"config_format": options.CONFIG_FORMAT + 1})


@pytest.mark.parametrize(
    "make",
    [
        lambda: small_agent().training(memory=True),
        lambda: small_agent(dose_problem(2, 0)).training(lambda_freeze_epochs=9),
        lambda: small_nature().training(regret="one_step", n_sims=2),
        small_nature,
    ],
)
def test_a_setting_that_is_said_to_be_unused_changes_nothing_and_draws_a_warning(make, caplog):
    usual, settings = weights_after(make().build_algo(), 2), make().settings
    unused = unused_in_training(make().task.problem, settings)
    assert unused
    for name in unused:
        value = {"selection": "whittle"}.get(name)
        if value is None:
            value = getattr(settings, name) + (
                1 if isinstance(getattr(settings, name), int) else 0.1
            )
        assert (weights_after(make().training(**{name: value}).build_algo(), 2) == usual).all()
        assert f"the setting {name} has no effect" in caplog.text


def test_a_subclass_may_add_options():
    class Mine(DDLPOConfig):
        def __init__(self):
            super().__init__()
            self.own_option = 1

    config = Mine().environment(SYNTHETIC).training(**SMALL)
    config.own_option = 2
    assert config.build_algo().config.own_option == 2
