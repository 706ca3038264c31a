"""Notes what the running task uses and makes: files, commands, imports, objects, hooks and tables."""
