"""DDLPO and MA-DDLPO as RLlib algorithms."""
