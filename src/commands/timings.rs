//! `--timings`: where a build's time went, by phase, extension and page.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::base::shell::Shell;

/// The table has this many extensions and pages; the JSON has all.
const ROWS: usize = 10;

/// What the bridge's `timings.take` gives. Moments are seconds since the epoch.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct Measured {
    phases: Vec<(String, f64)>,
    ended: f64,
    extensions: BTreeMap<String, f64>,
    read: BTreeMap<String, f64>,
    write: BTreeMap<String, f64>,
    tunings: Tunings,
    wider_work: Vec<String>,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
struct Tunings {
    applied: Vec<String>,
    stepped_aside: BTreeMap<String, String>,
}

#[derive(Debug, Serialize)]
#[serde(tag = "type", rename = "timings")]
struct Timings {
    seconds: f64,
    phases: Vec<Row>,
    extensions: Vec<Row>,
    pages: Vec<Page>,
    tunings: Tunings,
    wider_work: Vec<String>,
}

#[derive(Debug, Serialize)]
struct Row {
    name: String,
    seconds: f64,
}

#[derive(Debug, Serialize)]
struct Page {
    name: String,
    read: f64,
    write: f64,
}

/// `measured` is `Report::timings`, of a command that has run for `elapsed`.
pub fn show(measured: &serde_json::Value, elapsed: Duration, shell: &Shell) {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    let now = now.unwrap_or_default().as_secs_f64();
    let measured = Measured::deserialize(measured).unwrap_or_default();
    let timings = Timings::new(measured, now - elapsed.as_secs_f64(), now);
    shell.json(&timings);
    shell.say(timings.table());
}

impl Timings {
    fn new(measured: Measured, began: f64, now: f64) -> Self {
        let mut starts = vec![("plan".to_owned(), began)];
        if !measured.phases.is_empty() {
            starts.extend(measured.phases);
            starts.push(("report".to_owned(), measured.ended));
        }
        let ends = starts.iter().skip(1).map(|(_, at)| *at).chain([now]);
        let mut phases: Vec<Row> = Vec::new();
        for ((name, start), end) in starts.iter().zip(ends) {
            let seconds = (end - start).max(0.0);
            match phases.iter_mut().find(|row| row.name == *name) {
                Some(row) => row.seconds += seconds,
                None => phases.push(Row {
                    name: name.clone(),
                    seconds,
                }),
            }
        }

        let rows = measured.extensions.into_iter();
        let mut extensions: Vec<_> = rows.map(|(name, seconds)| Row { name, seconds }).collect();
        extensions.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));

        let mut work: BTreeMap<String, (f64, f64)> = BTreeMap::new();
        for (name, seconds) in measured.read {
            work.entry(name).or_default().0 = seconds;
        }
        for (name, seconds) in measured.write {
            work.entry(name).or_default().1 = seconds;
        }
        let page = |(name, (read, write))| Page { name, read, write };
        let mut pages: Vec<_> = work.into_iter().map(page).collect();
        pages.sort_by(|a, b| (b.read + b.write).total_cmp(&(a.read + a.write)));

        Self {
            seconds: now - began,
            phases,
            extensions,
            pages,
            tunings: measured.tunings,
            wider_work: measured.wider_work,
        }
    }

    fn table(&self) -> String {
        let mut text = String::new();
        let mut section = |title: &str, rows: &mut dyn Iterator<Item = (f64, String)>| {
            for (number, (seconds, label)) in rows.enumerate() {
                if number == 0 {
                    let _ = writeln!(text, "\n{title}");
                }
                let share = 100.0 * seconds / self.seconds.max(f64::EPSILON);
                let label = label.replace(char::is_control, " ");
                let _ = writeln!(text, "{seconds:>9.3}s {share:>3.0}%  {label}");
            }
        };
        let named = |row: &Row| (row.seconds, row.name.clone());
        section("By phase", &mut self.phases.iter().map(named));
        let extensions = self.extensions.iter().take(ROWS);
        section("By extension", &mut extensions.map(named));
        let described = |Page { name, read, write }: &Page| {
            let label = format!("{name} (read {read:.3}s, write {write:.3}s)");
            (read + write, label)
        };
        let pages = self.pages.iter().take(ROWS);
        section("Slowest pages", &mut pages.map(described));
        if !self.wider_work.is_empty() {
            text.push_str("\nWork beyond the edit\n");
        }
        for work in self.wider_work.iter().take(ROWS) {
            let _ = writeln!(text, "    {}", work.replace(char::is_control, " "));
        }
        if !self.tunings.stepped_aside.is_empty() {
            text.push_str("\nTunings that stepped aside\n");
        }
        for (name, reason) in &self.tunings.stepped_aside {
            let _ = writeln!(text, "    {name}: {reason}");
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phases_fill_the_whole_command_and_the_slowest_come_first() {
        let measured = serde_json::json!({
            "phases": [["read", 101.0], ["write", 104.0], ["read", 108.0]],
            "ended": 109.0,
            "extensions": {"quick": 0.5, "slow": 2.0},
            "read": {"api": 3.0, "index": 0.5},
            "write": {"index": 1.0, "other": 2.0},
            "tunings": {"stepped_aside": {"stemming": "it differs"}},
        });
        let timings = Timings::new(Measured::deserialize(measured).unwrap(), 100.0, 110.0);
        let expected = "
By phase
    1.000s  10%  plan
    4.000s  40%  read
    4.000s  40%  write
    1.000s  10%  report

By extension
    2.000s  20%  slow
    0.500s   5%  quick

Slowest pages
    3.000s  30%  api (read 3.000s, write 0.000s)
    2.000s  20%  other (read 0.000s, write 2.000s)
    1.500s  15%  index (read 0.500s, write 1.000s)

Tunings that stepped aside
    stemming: it differs
";
        assert_eq!(timings.table(), expected);
    }

    #[test]
    fn a_build_that_started_no_python_is_all_planning() {
        let timings = Timings::new(Measured::default(), 100.0, 100.5);
        assert_eq!(timings.table(), "\nBy phase\n    0.500s 100%  plan\n");
    }
}
