"""Existing tables of counts: fitted, verified and drawn."""
