"""What users call: policies by name, and a function behind each command."""
