"""Time axes, groups and effects, to a table of rows and their rates."""
