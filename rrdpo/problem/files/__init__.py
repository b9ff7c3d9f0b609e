"""The problem file format. `docs/problem-format.md` is its reference."""

from rrdpo.problem.files.reader import PROBLEM_KEYS, build_problem, load_problem

__all__ = ["PROBLEM_KEYS", "build_problem", "load_problem"]
