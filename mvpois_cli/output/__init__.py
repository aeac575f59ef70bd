"""From blocks of counts to bytes, and from bytes to files that are whole or absent."""
