"""A person model as plain data: the JSON file beside a problem, and a deployment's updates."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from rrdpo.common import records
from rrdpo.common.arrays import Ints
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.history.people.chain import Chain
from rrdpo.history.people.columns import Feature
from rrdpo.history.people.model import PersonModel
from rrdpo.history.people.segments import Segments
from rrdpo.history.people.shrinkage import NormalEquations
from rrdpo.history.people.trees import Trees

MODEL_FORMAT = 1
_SOURCE = "the person model"
_DIAGNOSTICS_KEY = "findings"  # its name in the stored file


@dataclass(frozen=True, eq=False)
class StoredModel:
    """It names nobody. `segments` are in the order of `groups`."""

    states: Sequence[str]
    actions: Sequence[str]
    groups: Sequence[str]
    model: PersonModel
    segments: Segments
    counts: Ints  # (G, S, A, S) from which the groups' intervals were made
    diagnostics: Record

    def for_groups(self, names: Sequence[str]) -> "StoredModel":
        """With its groups in another order."""
        order = np.array([self.groups.index(name) for name in names])
        return replace(
            self, groups=names, segments=self.segments.take(order), counts=self.counts[order]
        )

    def to_bytes(self) -> bytes:
        record = {"format": MODEL_FORMAT, **asdict(self)}
        record[_DIAGNOSTICS_KEY] = record.pop("diagnostics")
        text = json.dumps(record, default=lambda each: each.tolist(), ensure_ascii=False)
        return text.encode() + b"\n"

    @classmethod
    def of(cls, document: Record) -> "StoredModel | None":
        """From the `document` of a problem or a plan, if it has one."""
        stored = document.get("history", {}).get("model")
        if stored is None:
            return None
        try:
            record = dict(json.loads(bytes(stored)))
            records.check_format(record, MODEL_FORMAT, _SOURCE)
            names = record["states"], record["actions"], record["groups"]
            parts = record["segments"]
            segments = Segments(**parts | _arrays(parts, np.int64, "key", "actions"))
            model, counts = model_from_record(record["model"]), np.array(record["counts"], np.int64)
            return cls(*names, model, segments, counts, record[_DIAGNOSTICS_KEY])
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
            raise records.damaged(_SOURCE, repr(error)) from error


def model_from_record(record: Record) -> PersonModel:
    """The inverse of `dataclasses.asdict`, whose arrays may have become lists."""
    features = [
        Feature(**each | _arrays(each, np.float32, "knots", "codes", "centres"))
        for each in record["features"]
    ]
    chain, trees = record["chain"], record["trees"]
    parts: dict[str, Any] = {
        "features": features,
        "chain": Chain(**_arrays(chain, float) | _arrays(chain, bool, "of_action", "by_state")),
        "trees": Trees(**_arrays(trees, np.int64) | _arrays(trees, float, "threshold", "value")),
        **_arrays(record, np.float32, "usual_past"),
    }
    for name in ("passing_equations", "covariance_equations"):
        parts[name] = NormalEquations(**_arrays(record[name], float))
    model = PersonModel(**_arrays(record, float, *record.keys() - parts.keys()), **parts)
    if not model.is_sound():
        raise ValueError("its parts do not fit together")
    return model


def _arrays(record: Record, kind: Any, *names: str) -> dict[str, Any]:
    return {name: np.array(record[name], kind) for name in names or record}
