"""A plan's reported worst case beside that of a long search which shares no code with the audit.

    python benchmarks/quality/long_search.py PLAN_FOLDER [--minutes 5] [--seed 0]

The search is simulated annealing on ω, from random corners. It has its own simulator and its own
comparator, and it meets the plan only through the policies' `decide` and `observe`. It needs one
budget and no rules. What it finds is measured again on draws that selected nothing.
"""

import argparse
import time

import numpy as np

import rrdpo
from rrdpo.common.arrays import Floats
from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.policy import Policy, Situation
from rrdpo.problem.cohorts import Cohorts, Moves

CHAINS, EPISODES, FINAL_EPISODES = 4, 12, 1500


class KnownOmega:
    """One ω. Its values at the budget's prices steer the comparator, and take out luck."""

    def __init__(
        self, problem: rrdpo.Problem, omega: Floats, prices: Floats | None, steps: int
    ) -> None:
        self.problem, self.omega, self.table = problem, omega, problem.transitions(omega)
        layout = problem.layout
        self.costs = layout.costs[:, None, :, 0]
        self.prices = np.zeros(layout.horizon) if prices is None else prices.copy()
        self.plan()
        scale = np.ptp(self.q, axis=3).max() / self.costs.max()
        strides, last = np.full(layout.horizon, scale * (0.2 if prices is None else 0.02)), 0
        for _ in range(steps):  # Rprop on the dual: a price rises while its round overspends.
            signs = np.sign(self.spending(0.01 * scale) - layout.budget[0])
            strides *= np.where(signs * last < 0, 0.5, 1.2)
            self.prices, last = np.maximum(self.prices + signs * strides, 0), signs
            self.plan()

    def plan(self) -> None:
        layout = self.problem.layout
        self.q = np.empty((layout.horizon, *self.table.shape[:3]))
        self.v = np.zeros((layout.horizon + 1, *layout.rewards.shape))
        for t in reversed(range(layout.horizon)):
            ahead = layout.rewards + layout.discount * self.v[t + 1]
            self.q[t] = (self.table @ ahead[:, None, :, None])[..., 0]
            self.v[t] = (self.q[t] - self.prices[t] * self.costs).max(axis=2)

    def spending(self, temperature: float) -> Floats:
        present, spent = self.problem.layout.counts[:, None] * self.problem.start, []
        for q, v, price in zip(self.q, self.v, self.prices, strict=False):
            odds = np.exp((q - price * self.costs - v[..., None]) / temperature)
            taken = present[..., None] * odds / odds.sum(axis=2, keepdims=True)
            spent.append((taken * self.costs).sum())
            present = np.einsum("gsa,gsat->gt", taken, self.table)
        return np.array(spent)

    def returns(self, policy: Policy, episodes: int, seed: int) -> Floats:
        """Each episode's return, up to a constant that all policies share."""
        layout, rng = self.problem.layout, np.random.default_rng([seed, 0])
        lone = layout.counts.max() == 1
        if lone:
            groups, ones = np.arange(layout.n_groups), np.ones((episodes, layout.n_groups), int)
            states = (self.problem.start.cumsum(1) < rng.random((*ones.shape, 1))).sum(axis=2)
        else:
            groups, own = np.divmod(np.arange(layout.rewards.size), layout.n_states)
            states = np.tile(own, (episodes, 1))
            ones = rng.multinomial(layout.counts, self.problem.start, (episodes, layout.n_groups))
        cohorts = Cohorts(groups, states, ones.reshape(episodes, -1))
        memory, total = policy.new_memory(episodes), np.zeros(episodes)
        for t in range(layout.horizon):
            ties, rng = np.random.default_rng([seed, 1, t]), np.random.default_rng([seed, 2, t])
            taken = policy.decide(Situation(t, cohorts, layout.budget, ties, memory)).allocation
            lead = (self.q[t] - self.v[t][..., None])[groups, cohorts.states]
            total += layout.discount**t * (taken * lead).sum(axis=(1, 2))
            cohorts, moves = (self.step_arms if lone else self.step_groups)(cohorts, taken, rng)
            if policy.remembers:
                policy.observe(memory, moves)
        return total

    def step_arms(
        self, now: Cohorts, taken: Floats, rng: np.random.Generator
    ) -> tuple[Cohorts, Moves]:
        actions = taken.argmax(axis=2)
        below = self.table[now.groups, now.states, actions].cumsum(axis=2)[..., :-1]
        states = (below < rng.random((*actions.shape, 1))).sum(axis=2)
        moves = Moves(now.groups, now.states, actions, states, now.counts)
        return Cohorts(now.groups, states, now.counts), moves

    def step_groups(
        self, now: Cohorts, taken: Floats, rng: np.random.Generator
    ) -> tuple[Cohorts, Moves]:
        rows = self.table.clip(0) / self.table.clip(0).sum(axis=3, keepdims=True)
        moved = rng.multinomial(taken.reshape(-1, *rows.shape[:3]), rows)
        groups, *columns = np.indices(rows.shape).reshape(4, -1)
        columns = [np.broadcast_to(column, (len(moved), len(groups))) for column in columns]
        counts = moved.sum(axis=(2, 3)).reshape(len(moved), -1)
        moves = Moves(groups, *columns, moved.reshape(len(moved), -1))
        return Cohorts(now.groups, now.states, counts), moves

    def regret(self, plan: rrdpo.Plan, episodes: int, seed: int) -> tuple[float, float]:
        """With its standard error."""
        informed = IndexPolicy.from_values(plan.layout, self.q)
        best = self.returns(informed, episodes, seed)
        mean, variance = 0.0, 0.0
        for policy, weight in plan.mix:
            size = max(2, round(episodes * weight))
            own = self.returns(policy, size, seed)
            mean, variance = (
                mean + weight * own.mean(),
                variance + weight**2 * own.var(ddof=1) / size,
            )
        return best.mean() - mean, np.sqrt(variance + best.var() / episodes)


def anneal(
    problem: rrdpo.Problem, plan: rrdpo.Plan, seconds: float, episodes: int, seed: int
) -> Floats:
    rng, began = np.random.default_rng(seed), time.process_time()
    corner = problem.extreme(rng.standard_normal(problem.lower.shape))
    scenario = KnownOmega(problem, corner, None, 30)
    value = scenario.regret(plan, episodes, seed)[0]
    # Groups whose changes have moved the regret are tried more often.
    interest = np.full(problem.layout.n_groups, 1e-3)
    while (spent := (time.process_time() - began) / seconds) < 1:
        chances = np.sqrt(interest) * problem.free.any(axis=1)
        group, omega = rng.choice(len(interest), p=chances / chances.sum()), scenario.omega.copy()
        other = problem.extreme(rng.standard_normal(omega.shape))[group]
        changed = rng.random(len(other)) < rng.choice([0.25, 0.5, 1])
        share = rng.random() if rng.random() < 0.2 else 1
        omega[group] += changed * share * (other - omega[group])
        if np.allclose(omega, scenario.omega):
            continue
        trial = KnownOmega(problem, problem.project(omega), scenario.prices, 6)
        found = trial.regret(plan, episodes, seed)[0]
        change = (found - value) / max(abs(value), 1e-12)
        interest[group] = (interest[group] + change**2 + 1e-6) / 2
        if change > 0.02 * (1 - spent) * np.log(rng.random()):
            scenario, value = trial, found
    return scenario.omega


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--minutes", type=float, default=5, help="of CPU time")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    plan = rrdpo.load_plan(options.folder)
    problem = rrdpo.build_problem(plan.document)
    # A lone arm's episode is both cheaper and noisier than a large group's.
    scale = max(1, 800 // (problem.layout.n_groups * 20 if problem.layout.counts.max() > 1 else 20))
    seeds = range(1000 * options.seed, 1000 * options.seed + CHAINS)
    found = [
        anneal(problem, plan, 60 * options.minutes / CHAINS, scale * EPISODES, s) for s in seeds
    ]
    scenarios = [KnownOmega(problem, omega, None, 60) for omega in found]
    worst = max(
        scenarios, key=lambda scenario: scenario.regret(plan, 20 * scale * EPISODES, 10**6)[0]
    )
    entry = plan.summary["audit"]["plan"]
    reported = KnownOmega(problem, np.array(entry["omega"]), None, 60)
    cells = [f"{entry['regret']:.4g} ± {entry['standard_error']:.2g}"] + [
        "{:.4g} ± {:.2g}".format(*scenario.regret(plan, scale * FINAL_EPISODES, 10**6 + 1))
        for scenario in (reported, worst)
    ]
    print("| reported | its ω, measured here | this search |\n|---|---|---|")
    print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
