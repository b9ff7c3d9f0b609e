"""The two oracles against stock RLlib PPO on equal work, and their growth with the problem.

Times are CPU seconds of this process, on one thread. Equal work is 100 rounds of 100 steps and 20
full-batch updates, on a 2×16 actor and critic for each arm. PPO is timed for a few rounds after a
first one and scaled up, without its building. Our times are whole oracles, building included.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median
from unittest.mock import patch

from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

from rrdpo.algorithms import RestlessEnv
from rrdpo.algorithms.training import train_agent, train_nature
from rrdpo.distributed.connection import connect
from rrdpo.double_oracle.solver import run
from rrdpo.policies.hawkins import hawkins_policy
from rrdpo.policies.mix import Mix
from rrdpo.problem.files import build_problem
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.neural import PAPER_DDLPO, PAPER_MADDLPO, DDLPOSettings, MADDLPOSettings
from rrdpo.settings.solve import resolve_settings

IMPORTING = time.process_time()
ROUNDS, TIMED_ROUNDS = 100, 3
COMPARED = {
    "Synthetic (3,1)": {"domain": "synthetic", "arms": 3, "budget": 1},
    "Synthetic (48,16)": {"domain": "synthetic", "arms": 48, "budget": 16},
    "SIS (5,4), population 50": {"domain": "sis", "arms": 5, "budget": 4, "population": 50},
}
TUNED = {
    "Synthetic (3,1)": COMPARED["Synthetic (3,1)"],
    "ARMMAN (50,10)": {"domain": "armman", "arms": 50, "budget": 10},
    "SIS (5,4), population 500": {"domain": "sis", "arms": 5, "budget": 4, "population": 500},
    "ARMMAN, 40 groups of 2,500": {"domain": "armman", "arms": 40, "count": 2500, "budget": 10**4},
    "ARMMAN, 40 groups of 25,000": {
        "domain": "armman",
        "arms": 40,
        "count": 25000,
        "budget": 10**5,
    },
}


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return median(times)


def drawn(document: dict[str, object]) -> Problem:
    return build_problem({**document, "seed": 0})


def agent(problem: Problem, settings: DDLPOSettings) -> Callable[[], object]:
    return partial(train_agent, problem, Mix.of([StaticNature(problem.middle())]), settings, 0)


def nature(problem: Problem, settings: MADDLPOSettings) -> Callable[[], object]:
    attacked = Mix.of([hawkins_policy(problem, problem.middle())])
    return partial(train_nature, problem, attacked, settings, 0)


def stock_ppo_seconds(problem: Problem) -> float:
    relaxed = {"problem": problem, "price": 0.3, "enforce_budget": False}
    arms = {f"arm_{arm}" for arm in range(problem.layout.n_arms)}
    config = (
        PPOConfig()
        .environment(RestlessEnv, env_config=relaxed)
        .multi_agent(policies=arms, policy_mapping_fn=lambda arm, *_, **__: arm)
        .env_runners(num_env_runners=0)
        .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[16, 16], vf_share_layers=False))
        .training(train_batch_size_per_learner=100, minibatch_size=100, num_epochs=20, gamma=0.9)
        .training(use_kl_loss=False)
    )
    # RLlib would otherwise leave a folder in the home directory.
    setting = "ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH"
    with tempfile.TemporaryDirectory() as folder, patch(setting, folder):
        algorithm = config.build_algo()
        algorithm.train()
        each = seconds(algorithm.train, TIMED_ROUNDS)
        algorithm.stop()
    return ROUNDS * each


def on_equal_work() -> None:
    with connect(workers=1):  # Stock RLlib cannot be built without Ray.
        stock = {name: stock_ppo_seconds(drawn(document)) for name, document in COMPARED.items()}
    natures = "MA-DDLPO, static nature, s | MA-DDLPO, state-dependent, s"
    print(f"| the paper's settings | stock PPO, s | DDLPO, s | speed-up | {natures} |")
    print("|---|---|---|---|---|---|")
    static = PAPER_MADDLPO.model_copy(update={"nature": "static"})
    for name, document in COMPARED.items():
        problem = drawn(document)
        ours = seconds(agent(problem, PAPER_DDLPO), 3)
        cells = [name, f"{stock[name]:.0f}", f"{ours:.3f}", f"{stock[name] / ours:.0f}×"]
        for settings in (static, PAPER_MADDLPO):
            taken = seconds(nature(problem, settings), 3)
            cells.append(f"{taken:.2f} ({taken / ours:.1f}× DDLPO)")
        print(f"| {' | '.join(cells)} |", flush=True)
    first = next(iter(COMPARED))
    protocol = resolve_settings("paper", {"audit": {"enabled": False}})
    whole = seconds(partial(run, drawn(COMPARED[first]), protocol, 0))
    print(
        f"\nA whole paper-protocol run of {first}, with its baselines and no audit: {whole:.1f} s, "
        f"or {whole / stock[first]:.2f} of one stock PPO oracle."
    )


def with_the_defaults() -> None:
    print("\n| the default settings | DDLPO, s | MA-DDLPO, s |\n|---|---|---|")
    for name, document in TUNED.items():
        problem = drawn(document)
        times = (
            seconds(agent(problem, DDLPOSettings())),
            seconds(nature(problem, MADDLPOSettings())),
        )
        print(f"| {name} | {times[0]:.2f} | {times[1]:.2f} |", flush=True)


def with_many_arms() -> None:
    """Memory is the peak of what training allocates, in a separate and shorter run."""
    print("\n| DDLPO on Synthetic, the paper's settings | s | MB |\n|---|---|---|")
    for arms in (1_002, 10_002):
        problem = drawn({"domain": "synthetic", "arms": arms, "budget": arms // 3})
        taken = seconds(agent(problem, PAPER_DDLPO))
        tracemalloc.start()
        agent(problem, PAPER_DDLPO.model_copy(update={"epochs": 2}))()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"| {arms:,} arms | {taken:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    first = seconds(agent(drawn(COMPARED["Synthetic (3,1)"]), PAPER_DDLPO))
    print(f"Start-up: {IMPORTING:.1f} s to import, and {first:.1f} s for a first oracle.\n")
    on_equal_work()
    with_the_defaults()
    with_many_arms()
