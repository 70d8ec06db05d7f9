"""From Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), by number."""

from benchmarks.solver.problems.hock_schittkowski import (
    numbers_1_to_24,
    numbers_26_to_53,
    numbers_56_to_81,
    numbers_83_to_116,
)

PROBLEMS = (
    numbers_1_to_24.PROBLEMS
    | numbers_26_to_53.PROBLEMS
    | numbers_56_to_81.PROBLEMS
    | numbers_83_to_116.PROBLEMS
)

HELD_OUT = list(PROBLEMS)[2::3]
"""The solver's constants were chosen without these."""
