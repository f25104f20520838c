"""How fast menus are designed, as ratios to peers in the same run. Run: python benchmarks/contracts.py"""

import time

import cvxpy as cp
import numpy as np

from honeywing.contracts import audit, design

BUDGET_PER_DRONE = 46  # the paper's, so that the budget binds and never ends the search over tails early


def fleet(size, distinct_costs=None):
    rng = np.random.default_rng(size)
    cost = (
        rng.uniform(0.01, 1, size) if distinct_costs is None else rng.choice(np.linspace(0.01, 1, distinct_costs), size)
    )
    return cost, rng.uniform(0.05, 0.5, size), np.ones(size), BUDGET_PER_DRONE * size


def race(jobs, turns):
    """The least CPU time a call of each (job, calls) takes. Turns alternate, so that noise meets all alike."""
    best = [np.inf] * len(jobs)
    for _ in range(turns):
        for place, (job, calls) in enumerate(jobs):
            start = time.process_time()
            for _ in range(calls):
                job()
            best[place] = min(best[place], (time.process_time() - start) / calls)
    return best


def convex_problem(cost, delay, count, budget):
    """The problem with only the constraints between neighbouring types."""
    order = np.lexsort((-delay, -cost))
    cost, delay, count = cost[order], delay[order], count[order]
    size, reward = cp.Variable(len(cost), bounds=[0, 300]), cp.Variable(len(cost))
    more_size, more_reward = cp.diff(size), cp.diff(reward)
    constraints = [
        reward[0] >= cost[0] * size[0] + 1,
        more_reward >= cp.multiply(cost[1:], more_size),
        more_reward <= cp.multiply(cost[:-1], more_size),
        count @ reward <= budget,
    ]
    return cp.Problem(cp.Maximize((6 * count / delay) @ cp.log1p(size) - count @ reward), constraints)


def against_sorting():
    for title, distinct_costs in (("all costs differ", None), ("100 distinct costs", 100)):
        types = fleet(1_000_000, distinct_costs)
        jobs = [(lambda t=types: design(*t, serve_all=True), 1), (lambda t=types: np.lexsort((t[1], t[0])), 1)]
        ours, sort = race(jobs, 5)
        print(f"1,000,000 types, {title}: {ours:.3f} s, {ours / sort:.2f} times numpy.lexsort (target: at most 2)")
    menu = design(*fleet(1_000_000), serve_all=True)
    assert audit(menu).passed
    print(f"audit of 1,000,000 types: {race([(lambda: audit(menu), 1)], 3)[0]:.3f} s")


def against_cvxpy():
    types = fleet(100)
    compiled = convex_problem(*types)
    assert np.isclose(compiled.solve(solver=cp.CLARABEL), design(*types, serve_all=True).station_utility, rtol=1e-6)
    jobs = [
        (lambda: design(*types, serve_all=True), 200),
        (lambda: convex_problem(*types).solve(solver=cp.CLARABEL), 2),
        (lambda: compiled.solve(solver=cp.CLARABEL), 2),
    ]
    ours, whole, again = race(jobs, 30)
    print(f"100 types: {ours * 1e6:.0f} us, {whole / ours:.0f} times faster than cvxpy (target: at least 100)")
    print(f"  and {again / ours:.0f} times faster than cvxpy solving the same problem again, already compiled")


def choosing_whom_to_serve():
    sizes = (5_000, 50_000, 500_000)
    times = race([(lambda t=fleet(size): design(*t), 500_000 // size // 10 or 1) for size in sizes], 5)  # noqa: B008
    print(f"choosing whom to serve, {sizes[0]:,} types: {times[0]:.3f} s")
    for size, took, before in zip(sizes[1:], times[1:], times, strict=False):
        print(f"  {size:,} types: {took:.3f} s, {took / before:.1f} times as long (target: at most 15)")


if __name__ == "__main__":
    against_sorting()
    against_cvxpy()
    choosing_whom_to_serve()
