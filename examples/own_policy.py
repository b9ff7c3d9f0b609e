"""A policy and an oracle of your own. Run it with `python own_policy.py`."""

import numpy as np

import rrdpo


class Persist(rrdpo.CustomPolicy):
    """For `synthetic`: act on the arms in state 1 on which acting has worked most often."""

    def start(self, episodes, rng):
        shape = (episodes, self.problem.layout.n_arms)
        self.rng = rng
        self.tries, self.successes = np.full(shape, 2), np.ones(shape)  # a uniform prior
        self.acted = np.zeros(shape, bool)

    def act(self, states, round):
        self.tries += self.acted
        self.successes += self.acted & (states == 1)
        open_to_act = (states == 1) & self.permitted[:, :, 1]
        ties = 1e-9 * self.rng.random(states.shape)
        scores = np.where(open_to_act, self.successes / self.tries + ties, 0)
        ranks = (-scores).argsort(axis=1).argsort(axis=1)
        self.acted = open_to_act & (ranks + 1 <= self.problem.layout.budget[0])
        return self.acted


def myopic(request):
    """An agent's oracle: score each action by the next round's reward under nature's mix."""
    problem = request.problem
    omegas, weights = request.prior(32)
    transitions = np.tensordot(weights, problem.transitions(omegas), 1)
    return [np.einsum("gsat,gt->gsa", transitions, problem.layout.rewards)]


if __name__ == "__main__":
    problem = rrdpo.build_problem({"domain": "synthetic", "arms": 3, "budget": 1})
    mine = rrdpo.Plan.from_policy(problem, Persist(problem))
    print(rrdpo.audit(mine, workers=0).summary["worst_case_regret"])

    settings = {"agent_oracles": ["own_policy:myopic"], "learning": False}
    plan = rrdpo.solve(problem, settings=settings, start_from=[mine], workers=0)
    print(plan.summary["worst_case_regret"])
