"""From a case to a program: blocks, laws, compilation, and what is in service."""
