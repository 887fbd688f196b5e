"""A whole rule in one module, as `CONTRIBUTING.md` describes: at most two turbines east of a line."""

import numpy as np

from endowake_jax.rules.rule import ADD, CLEAR, REMOVE, Rule

LINE_M, MOST = 300.0, 2


class FewInTheEast(Rule):
    name = "east"

    def excess(self, points):
        east = (points.xy_m[..., 0] > LINE_M) & (points.x > 0)
        return east * np.maximum(east.sum(axis=1, keepdims=True) / MOST - 1, 0)

    def rows(self, xy_m):
        return (xy_m[None, :, 0] > LINE_M) * 1.0, np.array([MOST])

    def constraints(self, xy_m):
        """The third turbine from the east stays west of the line."""
        third = np.argsort(-xy_m[:, 0])[MOST : MOST + 1]

        def pull_back(weights):
            slope = np.zeros_like(xy_m)
            slope[third, 0] = weights / LINE_M
            return slope

        return xy_m[third, 0] / LINE_M - 1, pull_back

    def move_test(self, room):
        from endowake_jax.rules.moves import move_test

        return move_test(_move, 2 + room, LINE_M, MOST)


def _move(data, state, action, index, x_m, y_m):
    """The state is the number of turbines, the number in the east, and whether each is."""
    count, east = int(state[0]), 1.0 if x_m > data[0] else 0.0
    if action == CLEAR:
        state[0] = state[1] = east = 0.0
    elif action == REMOVE:
        east, state[2 + index] = state[2 + index], state[1 + count]
        state[0], state[1] = count - 1, state[1] - east
    change = east / data[1] if state[1] >= data[1] else 0.0
    if action == ADD:
        state[0], state[1], state[2 + count] = count + 1, state[1] + east, east
    return change
