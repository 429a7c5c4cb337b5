"""The base classes of structures, and the checks on what is built on them."""
