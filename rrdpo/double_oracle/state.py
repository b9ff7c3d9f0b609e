"""Where a whole solve stands, and how that is stored in a checkpoint."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from itertools import takewhile

from rrdpo.common.records import Record, check_format
from rrdpo.double_oracle.game import Game, StepsLeft
from rrdpo.double_oracle.regret_matrix import RegretMatrix
from rrdpo.problem.layout import Layout

STATE_FORMAT = 2


class Stage(StrEnum):
    """The parts of a solve, in order. The values are what a progress display shows."""

    OPEN = "baselines"
    START_LEARNING = "starting on plans that learn"
    ATTACK_BASELINES = "attacking the baselines"
    SEARCH = "audit: searching"
    MEASURE = "audit: measuring"
    EXPLAIN = "summing up"


@dataclass(frozen=True)
class Progress:
    """How far a solve has come.

    Attributes:
        stage: What it is doing, in words.
        done: Steps taken, or skipped because the double oracle converged.
        total: The most steps that it can take. Known after the first step, and then fixed.
        table_regret: The latest value of the regret matrix, if there is one.
    """

    stage: str
    done: int
    total: int
    table_regret: float | None


@dataclass(frozen=True, eq=False)
class SolveState:
    """Algorithm 4 runs whenever `game` has steps left, and otherwise the next stage does."""

    seed: int
    stages: Sequence[Stage]  # still to come
    total: int = 1
    game: Game = field(default_factory=Game)
    learning_steps: StepsLeft = field(default_factory=StepsLeft)
    """Held here until `Stage.START_LEARNING` hands them to the game."""
    compute: Record = field(default_factory=dict)
    finalists: Sequence[Record] = ()
    audit: Record = field(default_factory=dict)
    explanation: Record = field(default_factory=dict)

    @property
    def steps_left(self) -> int:
        return len(self.game.left) + len(self.learning_steps) + len(self.stages)

    @property
    def finished(self) -> bool:
        return not self.steps_left

    @property
    def progress(self) -> Progress:
        game = self.game
        if game.left.iterations:
            doing = "double oracle, with learning" if game.learning else "double oracle"
        elif game.left:
            doing = "checking the plan"
        else:
            doing = self.stages[0].value if self.stages else "done"
        regret = game.history[-1]["table_regret"] if game.history else None
        return Progress(doing, self.total - self.steps_left, self.total, regret)

    def to_record(self) -> Record:
        game = {"matrix": self.game.matrix.to_record(), "left": asdict(self.game.left)}
        return {"format": STATE_FORMAT, **vars(self)} | {
            "stages": [stage.name for stage in self.stages],
            "game": vars(self.game) | game,
            "learning_steps": asdict(self.learning_steps),
        }

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "SolveState":
        check_format(record, STATE_FORMAT, "the checkpoint")
        fields = _from_format_1(record) if record["format"] == 1 else dict(record)
        game = fields["game"] | {
            "matrix": RegretMatrix.from_record(layout, fields["game"]["matrix"]),
            "left": StepsLeft(**fields["game"]["left"]),
        }
        del fields["format"]
        fields["stages"] = [Stage[name] for name in fields["stages"]]
        fields["learning_steps"] = StepsLeft(**fields["learning_steps"])
        fields["game"] = Game(**game)
        return cls(**fields)


def _from_format_1(record: Record) -> Record:
    """Format 1 listed every step to come, where format 2 counts those of Algorithm 4."""
    fields, game = dict(record), dict(record["game"])
    steps, loop = fields.pop("steps"), ("ITERATE", "LEARN", "CHECK")

    def counted(names: Sequence[str]) -> Record:
        runs = "".join(
            "|" if name == "CHECK" else "i" for name in takewhile(loop.__contains__, names)
        )
        first, *later = runs.split("|")
        return asdict(StepsLeft(len(first), len(later), len(later[0]) if later else 0))

    game |= {"left": counted(steps), "converged": fields.pop("converged")}
    game["matrix"] = game.pop("table")
    fields["explanation"] = fields.pop("findings")
    fields["total"] = fields.pop("done") + len(steps)
    return fields | {
        "game": game,
        "stages": [name.replace("KEEP", "START_LEARNING") for name in steps if name not in loop],
        "learning_steps": counted(steps[steps.index("KEEP") + 1 :] if "KEEP" in steps else []),
    }
