//! Source text in, facts out. No I/O.

pub mod codec;
mod exports;
pub mod extract;
pub mod facts;
mod literal;
pub mod non_blank;
pub mod outline;
mod scope;
pub mod source;
mod written;
