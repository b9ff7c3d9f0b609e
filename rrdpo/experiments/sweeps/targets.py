"""What a sweep can tune. Each trains in stages, and gives a score and its state on the way.

No score uses a random number that training used, and no setting under test has a say in it.
"""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from rrdpo.auditing.procedure import Audit, Subject
from rrdpo.common.arrays import derive_seed
from rrdpo.common.jobs import in_process
from rrdpo.common.records import Record
from rrdpo.double_oracle import solver
from rrdpo.double_oracle.scores import agent_return, nature_regret
from rrdpo.double_oracle.state import SolveState
from rrdpo.oracles.baselines import NAMES, baseline
from rrdpo.policies.mix import Mix
from rrdpo.policies.opponents import NAMED_NATURES, natures_of
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import Settings

# The parts of an RLlib algorithm's state that training changes.
_LEARNED = ("learner_group/learner/rl_module", "learner_group/learner/optimizer")


@dataclass(frozen=True)
class TrialSetup:
    """What a trial is trained and scored on, whatever its settings."""

    runs: Sequence[tuple[int, Problem]]
    """Each seed, with its problem."""
    stages: int
    against: str | None
    episodes: int
    untuned: Settings


Training = Generator[tuple[list[float] | None, Record], None, None]
"""After each step: the scores by seed if a stage has ended, and the state to continue from."""


@dataclass(frozen=True)
class TuningTarget:
    """An oracle, or the whole of RR-DPO: how it is trained, and what its score is called."""

    train: Callable[[TrialSetup, Settings, Record | None], Training]
    score: str
    sign: int
    """1 if a higher score is better, and -1 if a lower one is."""
    section: str = ""
    """How the names of its settings begin."""
    opponents: tuple[str, ...] = ()
    """What it can train against. With none, it is the whole game, and a stage is one more seed."""


def _ddlpo(setup: TrialSetup, settings: Settings, state: Record | None) -> Training:
    from rrdpo.algorithms import DDLPOConfig

    def natures(problem: Problem, _: int) -> Mix[Any]:
        return natures_of(problem, setup.against)

    def score(algorithm: Any, problem: Problem, against: Mix[Any], seed: int) -> float:
        return agent_return(problem, algorithm.export_policy(), against, setup.episodes, seed)

    return _oracles(DDLPOConfig, settings.ddlpo, natures, score, setup, state)


def _maddlpo(setup: TrialSetup, settings: Settings, state: Record | None) -> Training:
    from rrdpo.algorithms import MADDLPOConfig

    def policies(problem: Problem, seed: int) -> Mix[Any]:
        return baseline(problem, str(setup.against), seed).mix

    def score(algorithm: Any, problem: Problem, against: Mix[Any], seed: int) -> float:
        return nature_regret(problem, against, algorithm.export_nature(), setup.episodes, seed)

    return _oracles(MADDLPOConfig, settings.maddlpo, policies, score, setup, state)


def _oracles(
    new_config: Callable[[], Any],
    settings: Any,
    opponent: Callable[[Problem, int], Mix[Any]],
    score: Callable[[Any, Problem, Mix[Any], int], float],
    setup: TrialSetup,
    state: Record | None,
) -> Training:
    """An algorithm for each seed, in step. A stage is an even share of the epochs."""
    with ExitStack() as stack:
        runs = []
        for number, (seed, problem) in enumerate(setup.runs):
            against = opponent(problem, seed)
            config = new_config().environment(problem, against=against).training(settings=settings)
            config.stream_seed = derive_seed(seed, "training")
            algorithm = config.build_algo(use_copy=False)
            stack.callback(algorithm.stop)
            if state:
                algorithm.set_state(state["algorithms"][number])
            runs.append((algorithm, problem, against, derive_seed(seed, "score")))
        algorithms = [algorithm for algorithm, *_ in runs]
        ends = [math.ceil(settings.epochs * n / setup.stages) for n in range(setup.stages + 1)]
        for stage in range(state["stage"] if state else 0, setup.stages):
            for algorithm in algorithms:
                for _ in range(ends[stage], ends[stage + 1]):
                    algorithm.train()
            learned = [_learned(algorithm) for algorithm in algorithms]
            yield [score(*run) for run in runs], {"stage": stage + 1, "algorithms": learned}


def _learned(algorithm: Any) -> Record:
    """Weights, optimiser and epoch as plain arrays. RLlib's own checkpoints are pickles."""
    state = algorithm.get_state(components=_LEARNED)
    return {key: state[key] for key in ("learner_group", "place")}


def _rrdpo(setup: TrialSetup, settings: Settings, state: Record | None) -> Training:
    """One solve after another, each without its own audit."""
    settings = settings.model_copy(
        update={"audit": settings.audit.model_copy(update={"enabled": False})}
    )
    scores, stored = (state["scores"], state["solve"]) if state else ([], None)
    for seed, problem in setup.runs[len(scores) :]:
        if stored:
            solve = SolveState.from_record(problem.layout, stored)
        else:
            solve = solver.begin(problem, settings, seed)
        while not solve.finished:
            solve = solver.advance(problem, settings, solve, in_process)
            yield None, {"scores": scores, "solve": solve.to_record()}
        scores, stored = [*scores, _audited(problem, settings, solve, setup.untuned)], None
        yield scores, {"scores": scores, "solve": None}


def _audited(problem: Problem, settings: Settings, solve: SolveState, untuned: Settings) -> float:
    """The adversaries keep the untuned settings. A trial could otherwise win by weakening them."""
    matrix, weights = solve.game.matrix, solve.game.plan_weights(settings)
    plan = Subject("plan", matrix.policies(weights), matrix.worst_omegas(weights))
    audit = Audit(problem, untuned, derive_seed(solve.seed, "score"), [plan])
    return float(audit.conclude(audit.search(in_process), in_process)["plan"]["regret"])


TARGETS = {
    "DDLPO": TuningTarget(_ddlpo, "return", 1, "ddlpo.", tuple(NAMED_NATURES)),
    "MA-DDLPO": TuningTarget(_maddlpo, "regret_found", 1, "maddlpo.", NAMES),
    "RR-DPO": TuningTarget(_rrdpo, "worst_case_regret", -1),
}
