"""Budgeted screening contracts: design a menu for a fleet's types, and audit any menu. Arrays in, arrays out."""

from honeywing.contracts.checks import Audit, Violation, audit
from honeywing.contracts.model import Menu, Terms, Types
from honeywing.contracts.schemes import SCHEMES, design

__all__ = ["SCHEMES", "Audit", "Menu", "Terms", "Types", "Violation", "audit", "design"]
