"""From bytes to cells: containers, encodings, separators, numbers and labels."""
