"""The work of a build, phase by phase, narrowed to the tasks that are stale."""
