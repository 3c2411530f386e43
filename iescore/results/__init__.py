"""From an answer to tables, a summary and files."""
