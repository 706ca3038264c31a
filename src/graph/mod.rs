//! Tasks, the traces that they leave, and which of them are stale. No I/O.

mod key;
mod location;
mod stale;
mod task;
#[cfg(test)]
mod tests;
mod trace;

pub use key::{ABSENT, Change, Key, UNSETTLED};
pub use location::{Anchor, Location};
pub use stale::{Plan, Reason};
pub use task::{Phase, Task};
pub use trace::{EdgeId, Graph, Note, Trace, Values};
