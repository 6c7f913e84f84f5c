"""The mathematics, a module per step. docs/method.md maps the paper's equations to them.

Horizontal vectors are complex numbers in a `geodesy.LocalFrame`. Windows are newest first.
"""
