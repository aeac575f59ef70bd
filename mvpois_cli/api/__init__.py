"""The public `Model`, and whole jobs. Nothing here prints, or touches a signal."""
