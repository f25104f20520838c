"""Experiments on the live code: the airspace, simulations, sweeps, evaluation and the paper's figures."""
