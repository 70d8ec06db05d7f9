"""Which small subproblems to set up as one. Thousands, one by one, would outlast the solve."""

from collections import defaultdict
from collections.abc import Sequence

from aladin_mhe.aladin.problem import Subproblem

_FEW = 16  # parts: up to here each stays alone
_VARIABLES, _COUPLED_ROWS = 256, 96  # the most in a group; its Schur complement is dense


def choose_groups(parts: Sequence[Subproblem]) -> list[list[int]]:
    """Runs of small parts with the same kind of cost, by index: in the given order, or along the
    coupling if that leaves the groups fewer coupled rows."""
    if len(parts) <= _FEW:
        return [[index] for index in range(len(parts))]
    rows = [part.A.rows.tolist() for part in parts]
    choices = [_runs(parts, rows, order) for order in (range(len(parts)), _depth_first(rows))]
    return [members for members, _ in min(choices, key=lambda runs: sum(len(r) for _, r in runs))]


def _runs(
    parts: Sequence[Subproblem], rows: list[list[int]], order: Sequence[int]
) -> list[tuple[list[int], set[int]]]:
    """The members and the coupled rows of each."""
    runs: list[tuple[list[int], set[int]]] = []
    for is_least_squares in (True, False):
        variables = _VARIABLES
        for index in (k for k in order if (parts[k].f is None) == is_least_squares):
            variables += len(parts[index].x0)
            if variables > _VARIABLES or len(runs[-1][1]) + len(rows[index]) > _COUPLED_ROWS:
                runs.append(([], set()))
                variables = len(parts[index].x0)
            runs[-1][0].append(index)
            runs[-1][1].update(rows[index])
    return runs


def _depth_first(rows: list[list[int]]) -> list[int]:
    """The parts in an order in which each is followed by those that share a row with it."""
    users = defaultdict(list)
    for index in reversed(range(len(rows))):
        for row in rows[index]:
            users[row].append(index)
    order: dict[int, None] = {}
    stack = list(reversed(range(len(rows))))
    while stack:
        if (index := stack.pop()) not in order:
            order[index] = None
            for row in reversed(rows[index]):
                stack += users.pop(row, ())
    return list(order)
