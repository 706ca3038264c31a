//! Ctrl-C ends every Python that we started.

use std::io;
use std::process::{Command, Output};
use std::sync::{Mutex, MutexGuard, PoisonError};

const INTERRUPTED: i32 = 130;

/// Sphinx and its workers.
static RUNNING: Mutex<Vec<u32>> = Mutex::new(Vec::new());
/// Steps and installers, which may have files of their own to tidy.
static PROGRAMS: Mutex<Vec<u32>> = Mutex::new(Vec::new());

pub fn running() -> MutexGuard<'static, Vec<u32>> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

fn programs() -> MutexGuard<'static, Vec<u32>> {
    PROGRAMS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Nothing of ours needs tidying first: a build that stops anywhere leaves the next one right.
pub fn stop_on_interrupt() {
    respecting_nohup(|| {
        // Both lists stay locked, so that no other thread starts a process or reports the end of one.
        let _ = ctrlc::set_handler(|| {
            let (children, programs) = (running(), programs());
            children.iter().copied().for_each(kill);
            programs.iter().copied().for_each(end_gently);
            std::process::exit(INTERRUPTED);
        });
    });
}

/// Runs another program than Sphinx, such as a step or an installer, so that an interrupt ends it too.
pub fn run_to_end(command: &mut Command) -> io::Result<Output> {
    let mut started = programs();
    let child = command.spawn()?;
    let id = child.id();
    started.push(id);
    drop(started);
    let output = child.wait_with_output();
    programs().retain(|other| *other != id);
    output
}

/// `nohup` has SIGHUP ignored, so that the job outlives its terminal.
#[cfg(unix)]
fn respecting_nohup(set_handlers: impl FnOnce()) {
    // SAFETY: an all-zero `sigaction` is valid, and with no new action the call only fills it in.
    let is_ignored = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    };
    set_handlers();
    if is_ignored {
        // SAFETY: ignoring a signal installs no code.
        unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    }
}

#[cfg(not(unix))]
fn respecting_nohup(set_handlers: impl FnOnce()) {
    set_handlers();
}

/// A terminal's Ctrl-C has reached the program already, so it first gets time to act on that: git removes its lock,
/// and make a half-written file.
#[cfg(unix)]
fn end_gently(child: u32) {
    use std::time::{Duration, Instant};
    const GRACE: Duration = Duration::from_secs(1);

    for signal in [libc::SIGTERM, libc::SIGKILL] {
        let deadline = Instant::now() + GRACE;
        while Instant::now() < deadline {
            // Signal 0 only asks whether the process is there.
            if !send(child, 0) {
                return;
            }
            std::thread::sleep(GRACE / 100);
        }
        send(child, signal);
    }
}

#[cfg(not(unix))]
fn end_gently(child: u32) {
    kill(child);
}

#[cfg(unix)]
fn send(child: u32, signal: libc::c_int) -> bool {
    // SAFETY: the call takes no pointers.
    libc::pid_t::try_from(child).is_ok_and(|process| unsafe { libc::kill(process, signal) } == 0)
}

#[cfg(unix)]
pub fn kill(child: u32) {
    send(child, libc::SIGKILL);
}

#[cfg(not(unix))]
pub fn kill(child: u32) {
    let _ = Command::new("taskkill")
        .args(["/F", "/T", "/PID", &child.to_string()])
        .output();
}
