"""Menus and their audit: arrays in, arrays out."""
