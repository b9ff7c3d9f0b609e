"""MA-DDLPO (Algorithm 3), the nature oracle."""
