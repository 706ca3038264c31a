//! Source text in, facts out. No I/O.
