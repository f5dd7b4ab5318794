"""Checking everything in an image."""
