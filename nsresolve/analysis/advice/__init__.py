"""Causes and cures in words, for every command."""
