//! Starts Python on the bridge, and carries the lines between the two.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{self, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use serde::Serialize;

use super::protocol::Message;
use crate::base::error::{Error, Result};
use crate::base::shell::Shell;
use crate::base::{interrupt, system};
use crate::config::{Job, Project};
use crate::store::bridge;

/// Valid in any Python, so that an old one gets to say so. Like sphinx-build, it keeps the current folder off the path.
const BOOTSTRAP: &str = "\
import sys
if sys.version_info < (3, 9): sys.exit('Python %d.%d is too old: docsbuild needs 3.9 or later' % sys.version_info[:2])
sys.path[:] = [sys.argv[1]] + [folder for folder in sys.path if folder]
quiet, sys.dont_write_bytecode = sys.dont_write_bytecode, True
import docsbuild_bridge.start
del sys.path[0]
sys.dont_write_bytecode = quiet
docsbuild_bridge.start.run(*sys.argv[2:])
";

/// A daemon that the project started may hold the pipes open for ever, so the process itself is looked at too.
const PATIENCE: Duration = Duration::from_millis(200);

enum Event {
    Line(String),
    Printed(Vec<u8>),
    Closed,
}

pub struct Child {
    process: process::Child,
    requests: Sender<Vec<u8>>,
    events: Receiver<Event>,
    python: String,
    workers: Vec<u32>,
}

impl Child {
    pub fn start(project: &Project, job: &Job) -> Result<Self> {
        let mut command = Command::new(&job.python);
        command
            .args(["-c", BOOTSTRAP])
            .arg(bridge::unpack(&project.cache)?)
            .arg(bridge::DIGEST.to_string())
            .args(bridge::folders_for_compiled(&project.cache))
            .current_dir(&project.cwd)
            .envs(&job.variables)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let python = job.python.display().to_string();
        let mut running = interrupt::running();
        let mut process = command.spawn().map_err(|cause| {
            Error::new(format!("could not start {python}: {cause}"))
                .help("name a Python with `--python` or `[python] interpreter`")
        })?;
        running.push(process.id());
        system::tie_to_us(&process);

        let (sender, events) = mpsc::channel();
        let pipes = (
            process.stdin.take(),
            process.stdout.take(),
            process.stderr.take(),
        );
        let (Some(input), Some(lines), Some(printed)) = pipes else {
            unreachable!("all three streams were piped")
        };
        let (requests, unsent) = mpsc::channel();
        std::thread::spawn(move || feed(input, &unsent));
        let line_sender = sender.clone();
        std::thread::spawn(move || forward_lines(lines, &line_sender));
        std::thread::spawn(move || forward_printed(printed, &sender));
        Ok(Self {
            process,
            requests,
            events,
            python,
            workers: Vec::new(),
        })
    }

    /// Does not wait for the child to read. One that is gone shows in `receive`, with its last words.
    pub fn send(&mut self, message: &impl Serialize) -> Result<()> {
        let mut line = serde_json::to_vec(message).map_err(|cause| {
            Error::new(format!("could not hand the job to Python: {cause}"))
                .help("use paths that are valid Unicode")
        })?;
        line.push(b'\n');
        let _ = self.requests.send(line);
        Ok(())
    }

    /// The next message. What the project prints meanwhile is passed on.
    pub fn receive(&mut self, shell: &Shell) -> Result<Message> {
        let mut patience = PATIENCE;
        loop {
            match self.events.recv_timeout(patience) {
                Ok(Event::Printed(bytes)) => shell.pass_on(&bytes),
                Ok(Event::Line(line)) => {
                    // An interpreter's own start-up files can print before the bridge has taken the stream.
                    if !line.starts_with("{\"") {
                        shell.pass_on(format!("{line}\n").as_bytes());
                        continue;
                    }
                    return serde_json::from_str(&line).map_err(|cause| {
                        Error::new(format!("could not understand the bridge: {cause}"))
                            .help("this is a bug in docsbuild; please report it")
                    });
                }
                Err(RecvTimeoutError::Timeout) if self.is_running() => {}
                // Its last message may still be on its way.
                Err(RecvTimeoutError::Timeout) if patience == PATIENCE => patience *= 10,
                Ok(Event::Closed) | Err(_) => return Err(self.ended_early(shell)),
            }
        }
    }

    /// Makes Ctrl-C end these processes too.
    pub fn adopt(&mut self, workers: Vec<u32>) {
        let mut running = interrupt::running();
        running.retain(|id| !self.workers.contains(id));
        running.extend(&workers);
        self.workers = workers;
    }

    /// Waits until a prepared process has loaded all that it will. One that met the project's code there has quit.
    pub fn is_ready(&mut self) -> bool {
        loop {
            match self.events.recv_timeout(PATIENCE) {
                Ok(Event::Line(line)) if line.starts_with("{\"ready\"") => {
                    return self.is_running();
                }
                Ok(Event::Line(_) | Event::Printed(_)) => {}
                Err(RecvTimeoutError::Timeout) if self.is_running() => {}
                Ok(Event::Closed) | Err(_) => return false,
            }
        }
    }

    fn is_running(&mut self) -> bool {
        matches!(self.process.try_wait(), Ok(None))
    }

    /// Waits for the process to end, and passes on the rest of what it printed.
    pub fn finish(&mut self, shell: &Shell) {
        loop {
            match self.events.recv_timeout(PATIENCE) {
                Ok(Event::Printed(bytes)) => shell.pass_on(&bytes),
                Ok(_) => {}
                Err(RecvTimeoutError::Timeout) if self.is_running() => {}
                Err(_) => break,
            }
        }
        let _ = self.process.wait();
    }

    fn ended_early(&mut self, shell: &Shell) -> Error {
        self.finish(shell);
        let status = self
            .process
            .wait()
            .map_or_else(|cause| cause.to_string(), |status| status.to_string());
        let error = Error::new(format!(
            "{} ended before Sphinx had finished ({status})",
            self.python
        ));
        let name = Path::new(&self.python).file_name().unwrap_or_default();
        if !name.to_string_lossy().to_lowercase().contains("py") {
            return error.help("check that this is a Python interpreter; `--python` names another");
        }
        error.help(
            "see what it printed above; with nothing there, look for `os._exit` or a crashing compiled module in \
             conf.py and the code that Sphinx imports",
        )
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let id = self.process.id();
        if self.is_running() {
            self.workers
                .iter()
                .copied()
                .chain([id])
                .for_each(system::kill);
            let _ = self.process.wait();
        }
        self.adopt(Vec::new());
        interrupt::running().retain(|&other| other != id);
    }
}

fn feed(mut stream: ChildStdin, lines: &Receiver<Vec<u8>>) {
    let _ = lines.iter().try_for_each(|line| stream.write_all(&line));
}

fn forward_lines(stream: ChildStdout, events: &Sender<Event>) {
    for line in BufReader::new(stream)
        .split(b'\n')
        .map_while(std::io::Result::ok)
    {
        let _ = events.send(Event::Line(String::from_utf8_lossy(&line).into_owned()));
    }
    let _ = events.send(Event::Closed);
}

fn forward_printed(mut stream: impl Read, events: &Sender<Event>) {
    let mut buffer = [0; 8192];
    while let Ok(length @ 1..) = stream.read(&mut buffer) {
        let _ = events.send(Event::Printed(buffer[..length].to_vec()));
    }
}
