"""Spaces whose cells and DOFs are dealt out over the ranks: those of a surface, and of an antenna with a field.

A rank's "local" DOFs are those that its cells touch. It owns some of them, which are its "rows" of a vector.
"""
