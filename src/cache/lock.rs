//! One build at a time for each cache.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use crate::config::Project;
use crate::error::{IoContext, Result};
use crate::shell::Shell;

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
