//! One build at a time for each cache.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use crate::base::error::{IoContext, Result};
use crate::base::shell::Shell;
use crate::config::Project;

/// Released when dropped, and by the system when the process dies.
pub struct Lock {
    _file: File,
}

pub fn lock(project: &Project, shell: &Shell) -> Result<Lock> {
    let path = project.cache.join("lock");
    loop {
        fs::create_dir_all(&project.cache).doing("create", &project.cache)?;
        let file = wait_for(&path, shell, "waiting for another build of this project")?;
        // `clean` may have removed the file that we waited on.
        if is_same_file(&file, &path) {
            // The bridge holds this one, and can outlive a driver that was killed.
            wait_for(
                &project.cache.join("python.lock"),
                shell,
                "waiting for the Python of a stopped build to end",
            )?;
            return Ok(Lock { _file: file });
        }
    }
}

/// Whether the cache's disk refuses the kind of lock that SQLite takes, which it would mistake for a busy database.
#[cfg(unix)]
pub fn are_missing(cache: &Path) -> bool {
    use std::os::fd::AsRawFd;
    // Not the database, since closing a file releases every such lock that the process has on it.
    let Ok(file) = File::open(cache.join("lock")) else {
        return false;
    };
    // SAFETY: all zeros are a valid `flock`, and the call only reads it.
    let status = unsafe {
        let mut whole_file: libc::flock = std::mem::zeroed();
        whole_file.l_type = libc::F_RDLCK as _;
        libc::fcntl(file.as_raw_fd(), libc::F_SETLK, &raw const whole_file)
    };
    let cause = std::io::Error::last_os_error().raw_os_error();
    status != 0 && !matches!(cause, Some(libc::EAGAIN | libc::EACCES | libc::EINTR))
}

#[cfg(not(unix))]
pub fn are_missing(_cache: &Path) -> bool {
    false
}

fn wait_for(path: &Path, shell: &Shell, message: &str) -> Result<File> {
    let file = File::options()
        .create(true)
        .append(true)
        .read(true)
        .open(path)
        .doing("create", path)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            shell.status("Blocking", message);
            file.lock().doing("lock", path)?;
        }
        // Some network disks have no locks, and Sphinx itself takes none.
        Ok(()) | Err(TryLockError::Error(_)) => {}
    }
    Ok(file)
}

#[cfg(unix)]
fn is_same_file(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    matches!((file.metadata(), fs::metadata(path)), (Ok(held), Ok(named)) if held.ino() == named.ino())
}

#[cfg(not(unix))]
fn is_same_file(_file: &File, path: &Path) -> bool {
    path.exists()
}
