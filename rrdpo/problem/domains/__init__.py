"""The built-in kinds of arm."""
