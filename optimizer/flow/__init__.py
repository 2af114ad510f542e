"""Permutation flow shops."""

from twin_state.model.goal import Goal
from twin_state.model.problem import Problem


def supports(problem: Problem, goal: Goal | None) -> bool:
    return False
