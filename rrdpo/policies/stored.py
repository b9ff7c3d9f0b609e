"""Strategies as records. Only the kinds listed here can be named by a stored file."""

from importlib import import_module
from typing import Any

from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.policies.policy import Policy
from rrdpo.problem.layout import Layout
from rrdpo.problem.nature import Nature

# Imported on demand, so that opening a plan loads only what it uses.
_POLICIES = {
    "batch_ucb": "rrdpo.policies.batch_ucb:BatchUCBPolicy",
    "belief": "rrdpo.policies.belief_policy:BeliefPolicy",
    "custom": "rrdpo.policies.custom:CustomAdapter",  # By name alone, and in checkpoints alone.
    "hawkins": "rrdpo.policies.hawkins:HawkinsPolicy",
    "index": "rrdpo.policies.index:IndexPolicy",
    "lookup": "rrdpo.policies.lookup:LookupPolicy",
    "network": "rrdpo.policies.network_policy:NetworkPolicy",
    "network_2": "rrdpo.policies.network_policy:NetworkPolicy",
    "no_action": "rrdpo.policies.simple:NoActionPolicy",
    "ongoing": "rrdpo.policies.ongoing:OngoingPolicy",
    "occupancy": "rrdpo.policies.occupancy_policy:OccupancyPolicy",
    "random": "rrdpo.policies.simple:RandomPolicy",
}
_NATURES = {
    "network": "rrdpo.policies.network_nature:NetworkNature",
    "static": "rrdpo.problem.nature:StaticNature",
}


def to_record(strategy: Policy | Nature) -> Record:
    return {"kind": strategy.kind, **strategy.to_record()}


def policy_from_record(layout: Layout, record: Record) -> Policy:
    policy: Policy = _class_of(record["kind"], _POLICIES).from_record(layout, record)
    return policy


def nature_from_record(record: Record) -> Nature:
    nature: Nature = _class_of(record["kind"], _NATURES).from_record(record)
    return nature


def _class_of(kind: str, known: dict[str, str]) -> Any:
    if kind not in known:
        raise InputError(
            f"this rrdpo does not know strategies of kind {kind!r}. If a later release wrote this, "
            "upgrade rrdpo. If the kind is someone's own Python code, no release can open it: "
            "opening a plan never runs code."
        )
    module, name = known[kind].split(":")
    return getattr(import_module(module), name)
