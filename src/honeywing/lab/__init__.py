"""Airspace, simulation, evaluation, the paper's experiments and the demo."""
