"""DDLPO (Algorithm 1), the agent oracle."""
