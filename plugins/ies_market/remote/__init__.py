"""Operators as HTTP services. It needs the extra `remote`."""
