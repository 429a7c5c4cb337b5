"""The geometries on which structures lie. Shared code asks a `Domain`, and never works out which one it has."""
