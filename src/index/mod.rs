//! The Python files of a project, with their facts.
