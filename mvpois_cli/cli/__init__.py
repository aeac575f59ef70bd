"""The commands, and how their results and errors look. Typer and Rich appear only here.

Command modules import the rest of the package inside their functions, so that `--help` is
instant and a command loads only what it uses.
"""
