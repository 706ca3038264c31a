//! Colour, verbosity and the right-aligned verbs: the only code that prints.
