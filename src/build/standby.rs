//! A Python that is started ahead of the next build, loads what is safe to load, and waits.

use super::Build;
use crate::config::{Job, Project};
use crate::error::Result;
use crate::inputs::Input;
use crate::plan::{Phase, Plan};
use crate::sphinx::Child;
use crate::sphinx::protocol::{Demands, Order};

/// Each process serves one build, so the project's code is always imported afresh.
#[derive(Default)]
pub struct Standby {
    waiting: Option<(Child, String)>,
}

fn settings(project: &Project, job: &Job) -> String {
    format!("{project:?} {job:?}")
}

impl Standby {
    /// The waiting process, unless something that it has loaded may have changed or been shadowed.
    pub(super) fn take(&mut self, project: &Project, job: &Job, plan: &Plan) -> Option<Child> {
        let (mut child, started_for) = self.waiting.take()?;
        let is_current = started_for == settings(project, job)
            && plan.reason(Phase::Installed).is_none()
            && plan.reason(Phase::Configure).is_none_or(|reason| reason.may_be_harmless())
            && !plan.changes.iter().any(|change| matches!(change.input, Input::Modules(_)));
        (is_current && child.is_ready()).then_some(child)
    }
}

impl Build<'_> {
    pub(super) fn keep_ready(&self, standby: &mut Standby) -> Result<()> {
        if standby.waiting.is_none() {
            let mut child = Child::start(self.project, self.job)?;
            child.send(&Order::Prepare(self.request(&self.load_records(), &Demands::new())))?;
            standby.waiting = Some((child, settings(self.project, self.job)));
        }
        Ok(())
    }
}
