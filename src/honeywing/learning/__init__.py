"""Menus without known types: a learner that reads costs from picks, and the paper's policy hill-climbing."""

from honeywing.learning.learner import MenuLearner, Offer

__all__ = ["MenuLearner", "Offer"]
