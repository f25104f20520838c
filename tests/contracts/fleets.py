"""Seeded fleets, and answers worked out without the code under test."""

import numpy as np

from honeywing.contracts import Terms, Types

PAPER_COSTS = np.linspace(1, 0.01, 10)


def random_fleet(seed, most=9):
    """A few types, often with equal costs, zero costs and late ones, under a budget from tight to loose."""
    rng = np.random.default_rng(seed)
    size = rng.integers(1, most + 1)
    cost = rng.choice([0, 0.05, 0.3, 0.31, 1], size) if seed % 2 else rng.uniform(0.01, 1, size)
    delay = np.exp(rng.uniform(np.log(0.05), np.log(5), size))
    count = rng.integers(1, 6, size) if seed % 3 else rng.uniform(0.1, 3, size)
    fixed_cost = rng.choice([0, 1, 5])
    budget = fixed_cost * count.sum() + np.exp(rng.uniform(0, 8))
    terms = Terms(budget, fixed_cost, rng.choice([20, 300]), 2, rng.choice([0.5, 6]))
    return Types.of(cost, delay, count), terms


def utilities(menu):
    """What each type (row) would get from each type's item (column)."""
    return menu.reward - np.outer(menu.types.cost, menu.size) - menu.terms.fixed_cost


def convex_optimum(types, terms, scheme="screening"):
    """The station's best utility from serving all these types, by cvxpy with every pairwise constraint."""
    import cvxpy as cp

    if not len(types):
        return 0.0
    size, reward = cp.Variable(len(types), nonneg=True), cp.Variable(len(types))
    own = reward - cp.multiply(types.cost, size)
    constraints = [size <= terms.max_size, types.count @ reward <= terms.budget]
    constraints.append(reward == types.cost.max() * size if scheme == "linear" else own >= terms.fixed_cost)
    if scheme == "screening":
        constraints.append(own[:, None] >= reward[None, :] - types.cost[:, None] @ size[None, :])
    worth = terms.satisfaction * types.count / types.delay
    problem = cp.Problem(cp.Maximize(worth @ cp.log1p(size) - types.count @ reward), constraints)
    # At its default step the solver now and then stalls on these cones.
    return problem.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, max_step_fraction=0.9)
