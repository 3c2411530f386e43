"""Independent pieces of work, spread over processes or a cluster."""
