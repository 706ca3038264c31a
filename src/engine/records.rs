//! The two records that a job starts from.

use super::layout::Layout;
use crate::base::error::Result;
use crate::config::Mode;
use crate::graph::{Phase, Record, Step, StepId};
use crate::inputs::{Anchor, Input, Observer, Vault};
use crate::store::Cache;

pub struct Records {
    pub environment: Record,
    pub site: Record,
    /// How the folders moved since the environment was saved: old, new.
    pub moves: Vec<(String, String)>,
    /// Pages can hold absolute paths.
    pub site_moved: bool,
    vault: Vault,
}

impl Records {
    pub fn load(cache: &Cache, layout: &Layout, mode: Mode, observer: &Observer<'_>) -> Self {
        let newest = |names: &[&String]| {
            let records = names.iter().filter_map(|name| cache.load::<Record>(name));
            let mut record = records.max_by_key(|record| record.made).unwrap_or_default();
            record.reveal(&observer.vault);
            record
        };
        let (mut environment, mut site) = match mode {
            Mode::Build => (newest(&[&layout.environment]), newest(&[&layout.site])),
            Mode::Check => (
                newest(&[&layout.environment]),
                newest(&[&layout.site, &layout.real_site]),
            ),
            Mode::Stubs => (
                newest(&[&layout.environment, &layout.site]),
                Record::default(),
            ),
        };
        if mode == Mode::Stubs {
            environment.steps.retain(|id, _| id.phase <= Phase::Stub);
        }
        if mode == Mode::Check {
            site.steps
                .values_mut()
                .for_each(|step| step.outputs.clear());
            site.values.retain(
                |(input, _)| !matches!(input, Input::File(file) if file.anchor == Anchor::Output),
            );
        }
        let folders = observer.anchors.movable();
        let moves = environment.follow(&folders);
        let site_moved = !site.follow(&folders).is_empty();
        Self {
            environment,
            site,
            moves,
            site_moved,
            vault: observer.vault.clone(),
        }
    }

    /// Afterwards the steps lack their warnings, notes and commands.
    pub fn store(&mut self, cache: &Cache, layout: &Layout, mode: Mode) -> Result<()> {
        let values = self.both().into_iter().flat_map(|record| &record.values);
        let variables = values.filter(|(input, _)| matches!(input, Input::Variable(_)));
        let read: Vec<Input> = variables.map(|(input, _)| input.clone()).collect();
        self.environment.conceal(&self.vault, &read);
        self.site.conceal(&self.vault, &read);
        // `stubs` reads no document, so it must not pass its view of the inputs off as the environment's.
        if mode == Mode::Stubs {
            return cache.store(&layout.site, &self.environment);
        }
        cache.store(&layout.environment, &self.environment)?;
        cache.store(&layout.site, &self.site)
    }

    pub fn both(&self) -> [&Record; 2] {
        [&self.environment, &self.site]
    }

    /// In a clean build's order.
    pub fn steps(&self) -> impl Iterator<Item = (&StepId, &Step)> {
        self.environment.steps.iter().chain(&self.site.steps)
    }

    pub fn of(&mut self, phase: Phase) -> &mut Record {
        if phase.makes_site() {
            &mut self.site
        } else {
            &mut self.environment
        }
    }

    pub fn step(&mut self, phase: Phase) -> &mut Step {
        self.of(phase)
            .steps
            .entry(StepId {
                phase,
                key: String::new(),
            })
            .or_default()
    }
}
