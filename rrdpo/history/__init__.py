"""Users' tables in, intervals out."""
