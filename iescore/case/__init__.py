"""What a case is, and how it is read, checked, changed and saved."""
