//! A Python that is started ahead of the next build, loads what is safe to load, and waits.

use super::Build;
use super::child::Child;
use super::protocol::{Demands, Order};
use super::traces::Traces;
use crate::base::digest::Digest;
use crate::base::error::Result;
use crate::graph::{Key, Phase, Plan};

/// Each process serves one build, so the project's code is always imported afresh.
pub struct WarmProcess {
    child: Child,
    settings: Digest,
    /// Of the traces that it was prepared with.
    origin: Digest,
    /// What decides the modules that it has loaded. The traces cannot tell, since another command may renew them.
    relies_on: Vec<(Key, Digest)>,
}

impl WarmProcess {
    pub fn knows(&self, traces: &Traces) -> bool {
        self.origin == traces.origin
    }

    /// None for a clean build. After `clean`, the bridge's own files are gone from under the process.
    pub fn into_child(mut self, traces: &Traces, plan: &Plan) -> Option<Child> {
        let was_built = (traces.environment.traces).contains_key(&Phase::Installed.task());
        let can_serve = was_built && plan.reason(Phase::Installed).is_none();
        (can_serve && self.child.is_ready()).then_some(self.child)
    }
}

impl Build<'_> {
    /// The waiting process, unless something that it has loaded may have changed or been shadowed.
    pub(super) fn take_warm(&mut self) -> Option<WarmProcess> {
        let warm = self.resident.as_mut()?.warm.take()?;
        let is_current =
            warm.settings == self.settings() && self.observer.changes(&warm.relies_on).is_empty();
        is_current.then_some(warm)
    }

    pub(super) fn keep_warm(&mut self) -> Result<()> {
        if self.resident.as_ref().is_none_or(|it| it.warm.is_some()) {
            return Ok(());
        }
        let (mut child, traces) = (self.start_python()?, self.take_traces());
        let demands = Demands::new();
        child.send(&Order::Prepare(self.briefing(&traces, &demands, true)))?;
        let warm = WarmProcess {
            child,
            settings: self.settings(),
            origin: traces.origin,
            relies_on: self.decides_imports(&traces),
        };
        *self.last_traces = Some(traces);
        if let Some(resident) = &mut self.resident {
            resident.warm = Some(warm);
        }
        Ok(())
    }

    fn decides_imports(&self, traces: &Traces) -> Vec<(Key, Digest)> {
        // It is `conf.py` that decides where modules are found, and with what variables they load.
        let conf = self.project.conf_dir.as_ref().map(|it| it.join("conf.py"));
        let conf = conf.map(|it| Key::File(self.observer.anchors.locate(&it)));
        let edges = traces.graphs().into_iter().flat_map(|graph| &graph.edges);
        let finds_modules =
            |key: &Key| matches!(key, Key::Modules(_)) || Some(key) == conf.as_ref();
        let graph = &traces.environment;
        let installed = graph.traces.get(&Phase::Installed.task());
        let installed = installed.into_iter().flat_map(|trace| &trace.reads);
        installed
            .map(|id| &graph.edges[id.index()])
            .filter(|(key, _)| key.table().is_none())
            .chain(edges.filter(|(key, _)| finds_modules(key)))
            .cloned()
            .collect()
    }
}
