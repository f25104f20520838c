"""Menus without known types."""
