//! Facts in, reST out. No I/O.
