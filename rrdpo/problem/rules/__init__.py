"""Rules on which actions a person may get. Each is a small automaton over their past actions.

A new rule is one new module in this folder, with a subclass of `Rule`. It is found by its `key`.
"""

from rrdpo.problem.rules.rule import Names, Rule, rule_classes

__all__ = ["Names", "Rule", "rule_classes"]
