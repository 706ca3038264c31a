//! One build, from the resolved settings to the report.

mod report;

pub use report::{Report, Summary};
