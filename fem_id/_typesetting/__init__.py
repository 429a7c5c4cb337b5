"""UFL as typeset mathematics. It knows no structure.

`from_ufl.py` reads an expression into a tree, which `algebra.py` and `tensors.py` keep tidy. `naming.py` gives its long
parts names, `layout.py` sets it in the `notation.py` of both LaTeX and MathML, and `equations.py` breaks it into lines.
"""
