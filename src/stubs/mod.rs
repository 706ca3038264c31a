//! Facts in, reST out.

use std::path::PathBuf;

use crate::config::{Project, api::Api};
use crate::diagnostics::Diagnostic;
use crate::digest::Digest;
use crate::error::Result;
use crate::index::Index;

#[derive(Debug)]
pub struct Page {
    /// Below the source folder, with `/` between the parts.
    pub path: String,
    /// Of everything that the text depends on, templates too.
    pub digest: Digest,
}

/// The pages that `[api]` asks for.
#[derive(Debug, Default)]
pub struct Reference {
    pub pages: Vec<Page>,
    pub notes: Vec<Diagnostic>,
    /// The template files that were read or looked for.
    pub inputs: Vec<PathBuf>,
}

impl Reference {
    pub fn new(_api: &Api, _project: &Project, _index: &Index) -> Result<Self> {
        Ok(Self::default())
    }

    pub fn render(&self, _page: &Page) -> Result<String> {
        Ok(String::new())
    }
}
