//! The Python process that runs Sphinx, and what we say to it.

mod bridge;
mod child;
mod failure;
mod interrupt;
pub mod protocol;

pub use bridge::bridge_digest;
pub use child::Child;
pub use interrupt::{run_to_end, stop_on_interrupt};
