import pickle
import subprocess
import sys
import threading
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from rrdpo import ArmSimulator, GymnasiumArm, InputError, build_problem, check_problem, load_problem
from rrdpo.problem.domains.sis import SIS

EXAMPLES = Path(__file__).parents[2] / "examples"
COIN = """\
import rrdpo
from coin_maths import flip

class Coin(rrdpo.ArmSimulator):
    states, actions, parameters = [0, REWARD], [0, 1], {"p": (0, 1)}

    def step(self, states, actions, parameters, rng):
        return flip(actions * parameters["p"], rng)
"""


def write_coin(folder, reward=1, domain="coin:Coin"):
    folder.mkdir(exist_ok=True)
    (folder / "coin.py").write_text(COIN.replace("REWARD", str(reward)))
    (folder / "coin_maths.py").write_text("def flip(p, rng):\n    return rng.random(len(p)) < p\n")
    (folder / "p.yaml").write_text(f"domain: {domain}\narms: 2\nbudget: 1\n")
    return folder / "p.yaml"


def problem_with(step=None, **declared):
    """Two arms of a sound simulator, but for what is given."""

    def sound(states, actions, parameters, rng):
        return rng.random(len(states)) < (actions + states + 1) * parameters["p"] / 3

    members = {"states": [0, 1], "actions": [0, 1], "parameters": {"p": (0, 1)}}
    members["step"] = staticmethod(step or sound)
    simulator = type("Mine", (ArmSimulator,), members | declared)
    return build_problem(
        {"domain": simulator, "arms": [{"intervals": {"p": [0, 1]}}] * 2, "budget": 1}
    )


def test_the_black_box_epidemic_follows_the_sis_law():
    problem = load_problem(EXAMPLES / "epidemic.yaml")
    assert not problem.has_law
    omega, groups = problem.pessimistic(), np.arange(3)
    assert omega[0].tolist() == [9, 0.9, 1, 2]
    states, actions = np.full((6000, 3), 3), np.tile([0, 1, 2], (6000, 1))
    following = problem.step(groups, states, actions, omega, np.random.default_rng(0))
    law = SIS(4).transitions(omega)[groups, 3, groups]
    assert np.eye(5)[following].mean(axis=0) == pytest.approx(law, abs=0.025)


def test_a_continuous_dose_has_its_stated_response():
    problem, rng, groups = (
        load_problem(EXAMPLES / "dose.yaml"),
        np.random.default_rng(0),
        np.arange(4),
    )
    states = problem.first_states(groups, 2000, rng)
    following = problem.step(groups, states, np.full((2000, 4), 0.5), problem.upper, rng)
    expected = 1 - np.exp(-0.5 * np.array([0.9, 2, 3, 6]))
    assert problem.reward(groups, following).mean(axis=0) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_examples_pass_the_checker(path, run_cli):
    status, out, err = run_cli("check", path)
    assert (status, out.splitlines()[-1]) == (0, "No faults found.")
    # These two have intervals such as [0.1, 0.8], which draw a warning in any file.
    wide = path.stem in ("two_budgets", "unlike_arms")
    assert [line[:32] for line in err.splitlines()] == ["warning: Almost nothing is known"] * wide


def test_a_simulator_travels_with_its_code_more_than_once(tmp_path):
    problem = load_problem(write_coin(tmp_path / "source"))
    worker = (
        "import pickle, sys, numpy as np;"
        "p = pickle.loads(pickle.dumps(pickle.load(sys.stdin.buffer)));"
        "one = np.ones((1, 2), int);"
        "print(p.step(np.arange(2), one, one, np.array([[0.], [1.]]), np.random.default_rng(0)))"
    )
    sent = pickle.dumps(problem)
    done = subprocess.run(
        [sys.executable, "-c", worker], input=sent, capture_output=True, cwd=tmp_path
    )
    assert done.stdout.strip() == b"[[0 1]]", done.stderr


def test_two_folders_may_use_one_module_name(tmp_path):
    one, two = (load_problem(write_coin(tmp_path / str(n), reward=n)) for n in (3, 4))
    assert (one.layout.rewards.max(), two.layout.rewards.max()) == (3, 4)
    assert one.document["code"] != two.document["code"]


@pytest.mark.parametrize("wrap", [list, np.array, lambda values: {"a": [tuple(values)]}])
def test_a_simulators_data_is_part_of_its_digest(wrap):
    def digest(values):
        simulator = Table()
        simulator.data, simulator.helper = wrap(values), object()
        return build_problem({"domain": simulator, "arms": 1, "budget": 1}).document["code"]

    class Table(ArmSimulator):
        states, actions, parameters = (0, 1), (0, 1), ()

        def step(self, states, actions, parameters, rng):
            return actions

    assert digest([0.1, 0.9]) == digest([0.1, 0.9]) != digest([0.9, 0.1])


@pytest.mark.parametrize("on_the_arm", [False, True])
def test_nothing_is_imported_without_consent(tmp_path, monkeypatch, on_the_arm):
    (tmp_path / "colleague.py").write_text("open('ran', 'w').close()")
    monkeypatch.chdir(tmp_path)
    named = {"domain": "colleague:Model"}
    document = {"domain": "armman", "budget": 1} | (
        {"arms": [named]} if on_the_arm else {"arms": 1, **named}
    )
    with pytest.raises(InputError, match="--allow-import"):
        build_problem(document, allow_import=False)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ("absent.inner:Coin", "line 1, domain: there is no module 'absent.inner'"),
        ("plan:Coin", "there is no module 'plan'"),
        ("coin:Coins", "Did you mean 'Coin'"),
        ("coin:flip", "is no simulator"),
        ("rrdpo:ArmSimulator", "needs `step"),
        ("coin:Coin\noptions: {sides: 2}", "line 2, options: Coin cannot be made"),
        ("coin:Coin\nactions: {a: 0}", "another number of actions"),
    ],
)
def test_a_wrong_name_is_explained(tmp_path, domain, message):
    (tmp_path / "plan").mkdir()
    with pytest.raises(InputError, match=message):
        load_problem(write_coin(tmp_path, domain=domain))


def test_an_object_from_python_cannot_be_rebuilt_by_name():
    simulator = GymnasiumArm("MountainCar-v0", ["force"], actions=[1, 0, 1])
    arms = [{"intervals": {"force": [0.001, 0.002]}}]
    problem = build_problem({"domain": simulator, "arms": arms, "budget": 1})
    with pytest.raises(InputError, match="from Python again"):
        build_problem(problem.document)


BOX = {"states": {"x": (0, 1)}, "reward": lambda self, states: states[:, 0]}
SHARED_STREAM = np.random.default_rng(0)
FAULTS = {
    r"raised KeyError at .*test_own_simulators.py, line \d+": {"step": lambda s, a, p, r: p["q"]},
    "returned NoneType": {"step": lambda s, a, p, r: None},
    r"returned shape \(7, 1\)": {"step": lambda s, a, p, r: s[:, None]},
    "gave the state 2, from state 1": {"step": lambda s, a, p, r: s + 1},
    "gave the state 0.5": {"step": lambda s, a, p, r: s / 2},
    "returned NaN": {"step": lambda s, a, p, r: s * np.nan, **BOX},
    "Draw only from `rng`": {"step": lambda s, a, p, r: SHARED_STREAM.integers(2, size=len(s))},
    "the same random draw": {"step": lambda s, a, p, r: r.random() < 0.25 + p["p"] / 2},
    "affect each other": {"step": lambda s, a, p, r: r.random(len(s)) < p["p"][0]},
    "cannot be sent to the workers": {"lock": threading.Lock()},
    "Add a method `reward": {"states": {"x": (0, 1)}},
    r"reward returned shape": {**BOX, "step": lambda s, a, p, r: s, "reward": lambda self, s: s},
    "Mine, actions: no action is free": {"actions": [1, 2]},
    "must set `actions`": {"actions": None},
    "Mine, harmful.*no such parameter": {"harmful": ["q"]},
    "1 is too large": {"parameters": {"p": (0, 0.5)}},
}


@pytest.mark.parametrize(("message", "keys"), FAULTS.items())
def test_the_checker_names_a_fault(message, keys):
    with pytest.raises(InputError, match=message):
        check_problem(problem_with(**keys))


WARNINGS = {
    "parameter 'p' made no difference": {"step": lambda s, a, p, r: a},
    "Actions made no difference": {"step": lambda s, a, p, r: r.random(len(s)) < p["p"]},
    "beyond its range": {"step": lambda s, a, p, r: s + (a * p["p"])[:, None], **BOX},
    "cost more than the budget": {"actions": [0, 2]},
    "nothing has to be rationed": {"actions": [0, 0.5]},
    "the same reward": {"states": [1, 1]},
}


@pytest.mark.parametrize(("message", "keys"), WARNINGS.items())
def test_the_checker_warns_of_one_thing(message, keys):
    (warning,) = check_problem(problem_with(**keys))
    assert message in warning


@pytest.mark.parametrize("chance", [1, 0.2, 0.003])
def test_the_checker_passes_sound_simulators_with_rare_events(chance):
    def step(states, actions, parameters, rng):
        states += rng.binomial(1, chance * parameters["p"] * (1 + actions) / 2)  # In place.
        return states % 2

    assert check_problem(problem_with(step)) == []


def test_the_adapter_steps_as_gymnasium_does():
    names = dict.fromkeys(["x", "speed", "angle", "spin"], (-3, 3))
    arm = GymnasiumArm("CartPole-v1", ["force_mag"], actions=[0, 1], states=names)
    env = gymnasium.make("CartPole-v1")
    env.unwrapped.force_mag = 25
    before = env.reset(seed=3)[0]
    after, reward, *_ = env.step(1)
    fallen = [0, 0, 1, 0, 0]
    states, forces = np.array([fallen, [*before, 0]]), {"force_mag": np.array([5, 25])}
    following = arm.step(states, np.array([0, 1]), forces, np.random.default_rng(0))
    assert following[1] == pytest.approx([*after, reward], abs=1e-6)
    assert np.abs(following[0, :4]).max() <= 0.05  # It was reset.


@pytest.mark.parametrize(
    ("options", "parameter"),
    [
        (
            {"env": "MountainCarContinuous-v0", "amount": {"cost": 1}, "reward_range": [-0.1, 0]},
            "power",
        ),
        (
            {
                "env": "CliffWalking-v1",
                "actions": [0, 1, 1, 1],
                "states": [0] * 47 + [1],
                "state_attribute": "s",
            },
            None,
        ),
    ],
)
def test_stock_environments_can_be_named_in_a_problem(options, parameter):
    intervals = {parameter: [0.001, 0.002]} if parameter else {}
    problem = build_problem(
        {
            "domain": "rrdpo:GymnasiumArm",
            "options": {**options, "parameters": list(intervals)},
            "arms": [{"count": 2, "intervals": intervals}],
            "budget": 1,
            "horizon": 2,
        }
    )
    assert len(check_problem(problem)) == (parameter is None)  # With none, nothing is uncertain.


@pytest.mark.parametrize(
    ("env", "keys", "message"),
    [
        ("MountainCar-v0", {"parameters": ["mass"]}, "no attribute 'mass'"),
        ("MountainCar-v0", {"actions": [0, 1]}, "has 3 actions"),
        ("Pendulum-v1", {}, "observation is not its `state`"),
        ("CartPole-v1", {"actions": [0, 1]}, "Give `states`"),
    ],
)
def test_the_adapter_says_what_an_environment_lacks(env, keys, message):
    with pytest.raises(InputError, match=message):
        GymnasiumArm(env, **{"parameters": [], **keys})
