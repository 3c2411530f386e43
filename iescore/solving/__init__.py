"""From a program to an answer: relax, repair, check."""
