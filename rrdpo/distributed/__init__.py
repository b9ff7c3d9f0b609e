"""Ray and nothing else: the connection, the orchestrator and the fan-out of jobs."""
