"""The `ies` command."""
