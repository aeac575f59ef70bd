"""Files that are whole or absent, parts, and the pipeline that fills them in order."""
