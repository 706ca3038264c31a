"""Runs tasks in forked processes."""
