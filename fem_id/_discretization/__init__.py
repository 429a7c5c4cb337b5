"""Meshes, smooth bases, assembly and point evaluation."""
