"""The one reader of tables, for matrices and counts alike, however they were saved."""
