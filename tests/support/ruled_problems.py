"""Problems with rules, and independent answers for them.

The answers come from the document and the observed transitions, and share no code with the product
of states: a person here is a state, the rounds since each action, and how often they had each.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from rrdpo import InputError, build_problem
from support.small_problems import tabular_arm


def ruled_document(seed, counts, budget, horizon=5, costs=None, known=False):
    """Two or three states, and a random choice of every kind of rule and of action rewards."""
    rng = np.random.default_rng(seed)
    costs = costs or [[0, 1], [0, 1, 1], [0, 1, 2]][seed % 3]
    states, paid = int(rng.integers(2, 4)), [f"a{a}" for a in range(1, len(costs))]
    arms = [
        tabular_arm(states, costs, rng) | {"name": f"g{number}", "count": count}
        for number, count in enumerate(counts)
    ]
    every = {
        "cooldown": {str(rng.choice(paid)): int(rng.integers(1, 4))},
        "limit": {str(rng.choice(paid)): int(rng.integers(1, 3))},
        "forbidden": {f"s{rng.integers(states)}": [str(rng.choice(paid))]},
        "min_share": {f"g{rng.integers(len(arms))}": float(rng.choice([0.15, 0.3, 0.5]))},
    }
    kept = rng.permutation(list(every))[: rng.integers(1, 5)].tolist()
    document = {"domain": "tabular", "arms": arms, "budget": budget, "horizon": horizon}
    document["rules"] = {key: every[key] for key in kept}
    if rng.random() < 0.5:
        document["action_rewards"] = {
            f"s{s}": {f"a{a}": round(rng.uniform(-0.2, 0.3), 2) for a in range(len(costs))}
            for s in range(states)
        }
    return document | ({"uncertainty": 0} if known else {})


def published_document(moves, rewards, budget, horizon):
    """1,000 arms as papers give them: P[action][state][next] and R[state][action], undiscounted."""
    moves, actions = np.array(moves) / np.sum(moves, axis=2, keepdims=True), ["rest", "act"]
    states = [f"s{state}" for state in range(len(rewards))]

    def named(table, *axes):
        rows = [named(row, *axes[1:]) for row in table] if axes[1:] else table.tolist()
        return dict(zip(axes[0], rows, strict=True))

    arm = {"count": 1000, "transitions": named(moves.swapaxes(0, 1), states, actions, states)}
    return {
        "domain": "tabular",
        "states": dict.fromkeys(states, 0),
        "actions": {"rest": 0, "act": 1},
        "action_rewards": named(np.array(rewards), states, actions),
        "budget": budget,
        "horizon": horizon,
        "discount": 1,
        "arms": [arm],
    }


class Rulebook:
    """A document's rules, for arms that all have the same states and actions, and one budget."""

    def __init__(self, document):
        self.rules, self.budget = document.get("rules", {}), document["budget"]
        plain = {k: v for k, v in document.items() if k not in ("rules", "action_rewards")}
        self.plain = build_problem(plain)
        self.layout = layout = self.plain.layout
        self.states, self.actions = layout.kinds[0].states.names, layout.kinds[0].actions.names
        self.costs = layout.costs[0, :, 0]
        given = document.get("action_rewards", {})
        self.bonus = np.array(
            [[given.get(s, {}).get(a, 0) for a in self.actions] for s in self.states]
        )
        self.waits = [self.rules.get("cooldown", {}).get(a, 0) for a in self.actions]
        self.limits = [self.rules.get("limit", {}).get(a, math.inf) for a in self.actions]
        self.fresh = (tuple(wait + 1 for wait in self.waits), (0,) * len(self.actions))
        self.shares = []
        for name, entry in self.rules.get("min_share", {}).items():
            entry = entry if isinstance(entry, dict) else {"share": entry, "arms": [name]}
            groups = [layout.group_names.index(each) for each in entry["arms"]]
            self.shares.append((groups, math.ceil(entry["share"] * self.budget - 1e-9)))

    def options(self, state, past):
        barred = self.rules.get("forbidden", {}).get(self.states[state], [])
        return [
            a
            for a, (since, times) in enumerate(zip(*past, strict=True))
            if since > self.waits[a] and times < self.limits[a] and self.actions[a] not in barred
        ]

    def after(self, past, action):
        since = (1 if a == action else n + 1 for a, n in enumerate(past[0]))
        times = (n + (a == action and self.limits[a] < math.inf) for a, n in enumerate(past[1]))
        return tuple(map(min, since, self.fresh[0])), tuple(times)

    def keeps(self, states, pasts, actions):
        """Whether one round's actions keep to the budget and to every rule."""
        options = list(map(self.options, states, pasts))
        spent = self.costs[list(actions)]
        for groups, share in self.shares:
            own = np.flatnonzero(np.isin(self.layout.group_of_arm, groups))
            room = self.budget - spent[own].sum()
            could = (0 < self.costs[a] - spent[arm] <= room for arm in own for a in options[arm])
            if spent[own].sum() < share and any(could):
                return False
        return spent.sum() <= self.budget and all(map(list.__contains__, options, actions))

    def play(self, plan, omega, episodes, rounds=None, check=True, seed=0):
        """Each episode's return through `run.act`, which must keep to the rules."""
        layout, rng = self.layout, np.random.default_rng(seed)
        groups, law = layout.group_of_arm, self.plain.transitions(omega).cumsum(axis=-1)

        def draw(cumulative):
            uniform = rng.random((episodes, len(groups), 1))
            return (cumulative[..., :-1] <= uniform).sum(axis=-1)

        run, states = plan.start(episodes, seed), draw(self.plain.start.cumsum(axis=1)[groups])
        pasts, total = [[self.fresh] * len(groups)] * episodes, np.zeros(episodes)
        for number in range(rounds or layout.horizon):
            actions = run.act(states)
            if check:
                assert all(map(self.keeps, states, pasts, actions.tolist())), f"round {number}"
                pasts = [list(map(self.after, *each)) for each in zip(pasts, actions, strict=True)]
            earned, states = self.bonus[states, actions], draw(law[groups, states, actions])
            total += layout.discount**number * (earned + layout.rewards[groups, states]).sum(axis=1)
        return total

    def best_return(self, omega):
        """By trying every joint action after every history."""
        layout, law = self.layout, self.plain.transitions(omega)
        groups = layout.group_of_arm
        joint = list(itertools.product(range(len(self.states)), repeat=len(groups)))
        rewards = layout.rewards[groups, joint].sum(axis=1)

        @cache
        def targets(left, pasts):
            later = [value(left, states, pasts) for states in joint] if left else 0
            return rewards + layout.discount * np.array(later)

        def value(left, states, pasts):
            return max(
                self.bonus[states, actions].sum()
                + law[groups, states, actions, joint].prod(axis=1)
                @ targets(left - 1, tuple(map(self.after, pasts, actions)))
                for actions in itertools.product(*map(self.options, states, pasts))
                if self.keeps(states, pasts, actions)
            )

        first = [value(layout.horizon, states, (self.fresh,) * len(groups)) for states in joint]
        return self.plain.start[groups, joint].prod(axis=1) @ first

    def lp_return(self, omega, act=True):
        """The occupancy LP's value, with each share in full. Without `act`, doing nothing's."""
        layout, law = self.layout, self.plain.transitions(omega)
        rows, entries, gains, uses = {}, [], [], []
        people = [(g, s, self.fresh) for g, s in np.ndindex(self.plain.start.shape)]
        first = (layout.counts[:, None] * self.plain.start).ravel()
        for number in range(layout.horizon):
            reached = {}
            for group, state, past in people:
                row = rows.setdefault((number, group, state, past), len(rows))
                for action in self.options(state, past) if act else [0]:
                    chances, later = law[group, state, action], self.after(past, action)
                    entries.append((row, len(gains), 1))
                    for following in np.flatnonzero(chances * (number + 1 < layout.horizon)):
                        reached[group, following, later] = None
                        to = rows.setdefault((number + 1, group, following, later), len(rows))
                        entries.append((to, len(gains), -chances[following]))
                    earned = self.bonus[state, action] + chances @ layout.rewards[group]
                    gains.append(layout.discount**number * earned)
                    uses.append((number, group, self.costs[action]))
            people = list(reached)
        row, column, entry = np.array(entries).T
        supply = np.zeros(len(rows))
        supply[[rows[0, g, s, self.fresh] for g, s in np.ndindex(self.plain.start.shape)]] = first
        number, group, cost = np.array(uses).T
        spending = (number == np.arange(layout.horizon)[:, None]) * cost
        shares = self.shares if act else []
        solved = linprog(
            -np.array(gains),
            np.vstack([spending, *(-spending * np.isin(group, own) for own, _ in shares)]),
            np.repeat([self.budget, *(-share for _, share in shares)], layout.horizon),
            sparse.csr_array((entry, (row.astype(int), column.astype(int)))),
            supply,
        )
        return -solved.fun if solved.success else None


def refusal(document):
    """The message with which a document is refused."""
    try:
        build_problem(document)
    except InputError as error:
        return str(error)
    raise AssertionError("the document was accepted")
