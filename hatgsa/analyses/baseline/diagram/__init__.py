"""The flow diagram.

`content` says which boxes and arrows a model has, and `rates` gives their formulas. `layout` places
them, with the grid of `placement` and the paths of `routing`. `drawing` puts them on a figure, and
is the only file that uses matplotlib.
"""
