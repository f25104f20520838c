"""Visits, their steps, signatures, matching and log readers."""
