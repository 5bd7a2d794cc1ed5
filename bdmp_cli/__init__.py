"""The `bdmp` command."""
