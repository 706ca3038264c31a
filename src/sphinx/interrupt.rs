//! Ctrl-C ends every Python that we started.

use std::io;
use std::process::{Command, Output};
use std::sync::{Mutex, MutexGuard, PoisonError};

const INTERRUPTED: i32 = 130;

static RUNNING: Mutex<Vec<u32>> = Mutex::new(Vec::new());

pub(super) fn running() -> MutexGuard<'static, Vec<u32>> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Nothing needs tidying first: a build that stops anywhere leaves the next one right.
pub fn stop_on_interrupt() {
    let _ = ctrlc::set_handler(|| {
        let children = running();
        children.iter().copied().for_each(kill);
        std::process::exit(INTERRUPTED);
    });
}

/// Runs another program than Sphinx, such as a step or an installer, so that an interrupt ends it too.
pub fn run_to_end(command: &mut Command) -> io::Result<Output> {
    let mut children = running();
    let child = command.spawn()?;
    let id = child.id();
    children.push(id);
    drop(children);
    let output = child.wait_with_output();
    running().retain(|other| *other != id);
    output
}

#[cfg(unix)]
pub(super) fn kill(child: u32) {
    if let Ok(process) = libc::pid_t::try_from(child) {
        // SAFETY: the call takes no pointers.
        unsafe { libc::kill(process, libc::SIGKILL) };
    }
}

#[cfg(not(unix))]
pub(super) fn kill(child: u32) {
    let _ = Command::new("taskkill")
        .args(["/F", "/T", "/PID", &child.to_string()])
        .output();
}
