"""Watches what the build uses and makes: files, variables, commands and imports."""
