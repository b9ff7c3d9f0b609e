"""The one place that decides how a problem is evaluated, and how much work it gets.

Every amount follows from the problem's size and never from a clock, so that results repeat.
"""

from functools import cached_property

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.history_tree import HistoryTree, history_tree
from rrdpo.evaluation.joint import JointSpace
from rrdpo.evaluation.sampled_law import with_sampled_law
from rrdpo.evaluation.scenario import Scenario
from rrdpo.policies.cohort_kernels import ArmTables
from rrdpo.policies.ongoing import is_ongoing
from rrdpo.problem.dynamics import Law
from rrdpo.problem.model import Problem

# Multiplications in one pass over the joint state.
EXACT_SEARCH = 2.5e6  # A few milliseconds, so a search can afford thousands of exact regrets.
EXACT_COMPARATOR = 3e9  # A few seconds, which is affordable once for each reported figure.

# The history tree stops growing at a size that is built in about a second.
_TREE_EDGES = 1_500_000
_TREE_COUNTS = 4_000_000  # distinct evidences × uncertain moves, in one round

# A simulator's law is sampled with about 10 ms of draws for each ω. Fewer than 30 draws say little
# of a row, and beyond 4,000 its error is under 1%.
_SAMPLED_DRAWS, _DRAWS_OF_A_ROW = 60_000, (30, 4000)
_SAMPLED_ROWS = 20_000  # With more, even 30 draws of each cost more than simulating the policy.

# One simulation steps about this many lone arms at once, which takes some tens of milliseconds.
# With under 16 episodes a standard error means little; at 2,500 it is well under 1% of a regret.
_ARMS_PER_SIMULATION, _EPISODES = 14_000, (16, 2500)
_COHORT_COST = 5  # A multinomial draw for a cohort costs as much as moving this many lone arms.

# Entries of the occupancy LP that HiGHS solves in some seconds. With unknown dynamics it is solved
# in every iteration, and gets a twentieth of them.
_LP_ENTRIES, _LP_ENTRIES_IF_UNKNOWN = 1_000_000, 50_000

_HELD_PROBABILITIES = 2e7  # 160 MB of transition tables in one job


class ComputeBudget:
    """A problem with the evaluators that its size allows, and the work that each task may do."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._model = self._with_law()

    # Which evaluator.

    @property
    def has_model(self) -> bool:
        return self._model is not None

    @property
    def model(self) -> Problem:
        """The problem with a transition law: its own, or one sampled from its simulator."""
        assert self._model is not None
        return self._model

    def scenario(self, omega: Floats, prices: Floats | None = None) -> Scenario:
        return Scenario(self.model, omega, prices)

    @cached_property
    def space(self) -> JointSpace | None:
        """The joint state space, where it is small enough for every regret to be exact."""
        return JointSpace.within(self.model, EXACT_SEARCH) if self.has_model else None

    @cached_property
    def comparator_space(self) -> JointSpace | None:
        """The joint state space, where it is small enough for a reported figure's comparator."""
        return JointSpace.within(self.problem, EXACT_COMPARATOR)

    @cached_property
    def tree(self) -> HistoryTree | None:
        if not (self.space and self.problem.has_law):
            return None
        return history_tree(self.space, _TREE_EDGES, _TREE_COUNTS)

    @property
    def learns_exactly(self) -> bool:
        """Whether policies that learn can be planned and evaluated over every history.

        The histories of an ongoing programme have no end.
        """
        return bool(not is_ongoing(self.problem.document) and self.tree and self.tree.complete)

    @property
    def likelihood_ratios(self) -> bool:
        """Whether to take that unbiased gradient. Its noise grows with the arms and states."""
        return self.problem.layout.n_arms <= 8 and self.problem.layout.n_states < 10

    @property
    def posterior_by_row(self) -> bool:
        """Whether rows are independent, and a count for every move is small enough to keep."""
        layout, laws = self.problem.layout.observed, self.problem.dynamics
        separable = all(isinstance(law, Law) and law.separable_rows for law in laws)
        return separable and layout.n_states**2 * layout.n_actions <= 1000

    @cached_property
    def cohort_tables(self) -> ArmTables | None:
        """The layout for compiled episodes, where the problem is one of large groups.

        The compiled allocation knows one budget and no shares. It rounds to whole arms, which is
        exact with one cost, and otherwise loses under 5% if twenty of the dearest fit the budget.
        """
        layout = self.problem.layout
        if not self.posterior_by_row or len(layout.resources) > 1 or layout.shares or self.space:
            return None
        costs = np.unique(layout.costs[layout.paid])
        divisible = len(costs) == 1 or (len(costs) > 1 and layout.budget[0] >= 20 * costs[-1])
        # With fewer members than this for each state, a group learns too slowly to hedge.
        large = layout.counts > 4 * layout.observed.state_counts
        return (
            ArmTables.of(layout)
            if divisible and layout.counts[large].sum() > layout.n_arms / 2
            else None
        )

    @property
    def follows_lp(self) -> bool:
        """Whether to solve the occupancy LP, and try policies that follow it.

        A group needs many arms to have occupancies. Plans for problems with neither rules nor
        action rewards go without, so that the first release can still open them.
        """
        layout = self.problem.layout
        if not (layout.has_rules or layout.has_action_rewards) or is_ongoing(self.problem.document):
            return False
        entries = layout.horizon * layout.permitted.sum() * (layout.observed.n_states + 2)
        most = _LP_ENTRIES_IF_UNKNOWN if self.problem.dimension else _LP_ENTRIES
        return bool((layout.counts > layout.observed.state_counts).any() and entries <= most)

    def evaluators(self) -> dict[str, str]:
        """The choices above in words, for `summary.json` and `solve --verbose`."""
        if not self.has_model:
            returns = "simulated: the simulator is continuous, or too large to sample a law from"
        elif self.space:
            returns = "exact, on the joint state"
        else:
            returns = "simulated with Lagrangian control variates: the joint state is too large"
        if not self.problem.has_law:
            law = "sampled from the simulator" if self.has_model else "none"
            return {"transition_law": law, "returns": returns, "comparator": "learned"}
        return {
            "transition_law": "given",
            "returns": returns,
            "returns_with_learning": "exact, on all histories"
            if self.learns_exactly
            else "simulated: there are too many histories",
            "comparator": "exact" if self.comparator_space else "bracket",
        }

    # How many episodes.

    @cached_property
    def insight_episodes(self) -> int:
        """For a report's figures. A long episode averages out more of its own noise."""
        length = np.sqrt(max(self.problem.layout.horizon / 10, 1))
        return int(np.clip(_ARMS_PER_SIMULATION / self._round_cost, *_EPISODES) / length) + 1

    @property
    def episodes(self) -> int:
        """For one cell of the regret matrix. Large groups average out much of their own luck."""
        return min(self.insight_episodes, 150) if self.cohort_tables else self.insight_episodes

    @property
    def search_episodes(self) -> int:
        """For one step of a search, where many rough steps find more than a few precise ones."""
        return min(self.episodes, max(self.episodes // 3, _EPISODES[0]))

    @property
    def pool_episodes(self) -> int:
        """For tuning large groups' one policy, whose many steps average out the noise."""
        return min(self.search_episodes, 32)

    def choosing_episodes(self, compiled: bool) -> int:
        """For choosing among a search's best points, which differ by little.

        Many large groups get few episodes, but compiled ones are cheap enough for a 2% error.
        """
        return max(2 * self.episodes, 200 if compiled and self.cohort_tables else 0)

    @property
    def reported_episodes(self) -> int:
        """For a reported figure, which gets a third of a cell's standard error."""
        return 10 * self.episodes

    @property
    def plan_measurements(self) -> int:
        """How many times over the plan's own figure gets those episodes, side by side.

        One unlucky lesson moves a whole budget in a large group, and 4,000 bring that under 1%.
        """
        wanted = -(-4000 // self.reported_episodes) if self.cohort_tables else 1
        return min(wanted, self.parallel_jobs)

    # How many of everything else. In each pair, the first number is what a problem of unit cost
    # gets in a solve of about two minutes, and the second the fewest that are still of use.

    def iterations(self, model_based: bool) -> tuple[int, int]:
        """The most iterations of the double oracle: without learning, and then with it."""
        if not model_based:  # Each trains two networks, and adds only one strategy to each side.
            return self._afford(16, 6), 6
        if self.space:  # Exact iterations take a fraction of a second.
            return 60, 40 if self.learns_exactly else 8
        if self.cohort_tables:  # Their iterations are wider, and few parameters are soon tuned.
            return self._afford(10, 6), min(self._afford(8, 6), 4 + self.problem.dimension // 8)
        return self._afford(24, 6), self._afford(8, 3)

    def oracle_evaluations(self, exact: bool) -> int:
        """Regrets in one call of the ascent oracle, whose misses later iterations make good."""
        if exact:
            return min(80, 40 + 2 * self.problem.dimension)
        return self._simulated_search(48) if self.cohort_tables else self._afford(32, 8)

    @property
    def ascent_jobs(self) -> int:
        """The jobs that share those regrets, each from other starts.

        Exact searches are long enough to split, and those of large groups climb in a few steps.
        """
        if self.cohort_tables:
            return int(np.clip(self.problem.dimension // 8, 2, 6))
        return 2 if self.space else 1

    @property
    def pool_searches(self) -> tuple[int, int]:
        """The searches in each attack on large groups' one policy, and the regrets in each."""
        return int(np.clip(self.problem.dimension // 4, 4, 16)), self._simulated_search(50)

    def audit_searches(self, compiled: bool, thorough: bool) -> tuple[int, int]:
        """The audit's searches against one mix, and the regrets in each."""
        if not self.has_model:  # Each simulates several comparators too.
            return 1, self._afford(50, 12)
        if self.space:
            return 1, min(220 + 6 * self.problem.dimension, 400)
        if not thorough:
            return 2, self._simulated_search(40 if self.cohort_tables else 60)
        if compiled and self.cohort_tables:  # A regret costs a fifth as much.
            return int(np.clip(self.problem.dimension // 4, 4, 10)), self._simulated_search(150)
        return 3, self._simulated_search(120)

    @property
    def parallel_jobs(self) -> int:
        """For one block of cells. An exact job's set-up costs as much as many cells."""
        return 2 if self.space else 16

    @property
    def prior_scenarios(self) -> int:
        """The most ω that an agent's oracle plans against at once."""
        return int(np.clip(_HELD_PROBABILITIES / self._table_size, 4, 64))

    @property
    def trial_scenarios(self) -> int:
        """The ω on which the learning oracle compares its ways to explore."""
        return self._afford(6, 2)

    @property
    def floor_scenarios(self) -> int:
        return self._afford(8, 2)

    @property
    def sensitivity_scenarios(self) -> int:
        return self._afford(16, 3)

    @property
    def average_scenario_pairs(self) -> int:
        """For the report's averages over the intervals."""
        return self._afford(4, 1)

    def _simulated_search(self, at_unit_cost: int) -> int:
        """With few parameters, three tries of each exhaust a search."""
        return min(self._afford(at_unit_cost, at_unit_cost // 6), 16 + 3 * self.problem.dimension)

    def _afford(self, at_unit_cost: int, fewest: int) -> int:
        """The number falls as the root of the cost, so large problems get more time, but less
        than in proportion.
        """
        return max(fewest, round(at_unit_cost / np.sqrt(max(self._regret_cost, 1))))

    @cached_property
    def _regret_cost(self) -> float:
        """Of one simulated regret with its gradient, where ARMMAN with 50 arms is about 1."""
        layout = self.problem.layout
        rollouts = self.episodes * self._round_cost / _ARMS_PER_SIMULATION * layout.horizon / 10
        loops = np.sqrt(self.problem.step_cost)
        if not self.has_model:
            return float(rollouts * loops)
        sampling = 0 if self.problem.has_law else loops * self.problem.lower.shape[1] / 4
        # Solving for the prices takes one unit for each two million probabilities and rounds.
        return float(rollouts + self._table_size * (layout.horizon + 2) / 2e6 + sampling)

    @cached_property
    def _round_cost(self) -> float:
        """Of one round of one episode, counted in lone arms of ARMMAN's size."""
        layout = self.problem.layout
        if not self.has_model:
            return layout.n_arms * self.problem.step_cost
        pooled = layout.counts > layout.state_counts
        cohorts = np.where(pooled, _COHORT_COST * layout.state_counts, layout.counts).sum()
        # The knapsack slows with the square of the actions, and sampling a little with the states.
        return float(
            cohorts * max(layout.n_actions / 2, 1) ** 2 * (layout.observed.n_states / 3) ** 0.25
        )

    @property
    def _table_size(self) -> int:
        layout = self.problem.layout
        return layout.n_groups * layout.n_states**2 * layout.n_actions

    def _with_law(self) -> Problem | None:
        problem, layout = self.problem, self.problem.layout
        if problem.has_law:
            return problem
        if not (layout.finite_states and layout.finite_actions):
            return None
        rows = layout.n_groups * layout.observed.n_states * layout.n_actions
        if rows > _SAMPLED_ROWS:
            return None
        draws = np.clip(_SAMPLED_DRAWS // (rows * problem.step_cost), *_DRAWS_OF_A_ROW)
        return with_sampled_law(problem, int(draws))
