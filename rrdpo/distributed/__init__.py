"""Running on Ray: the connection, the orchestrator, experiments, sweeps and the results store."""
