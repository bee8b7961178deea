//! What is wrong with a configuration, and where.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::body::policy::Fault;

/// Something to say about one place in a configuration. It prints as `file:line: text`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remark {
    file: PathBuf,
    line: Option<usize>,
    text: String,
}

impl Remark {
    pub(crate) fn new(file: &Path, line: Option<usize>, text: String) -> Self {
        Remark { file: file.to_owned(), line, text }
    }

    pub(super) fn of_faults(file: &Path, faults: Vec<Fault>) -> Vec<Remark> {
        faults.into_iter().map(|Fault { line, cause }| Remark::new(file, Some(line), cause)).collect()
    }

    /// The line it is about, counted from 1; none if it is about the whole file.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(formatter, "{}:{line}: {}", self.file.display(), self.text),
            None => write!(formatter, "{}: {}", self.file.display(), self.text),
        }
    }
}

/// Every mistake in a configuration. It prints one on each line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigError(pub(crate) Vec<Remark>);

impl ConfigError {
    /// The mistakes, in the order of their files and lines.
    pub fn mistakes(&self) -> &[Remark] {
        &self.0
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.0.iter().map(Remark::to_string).collect();
        formatter.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for ConfigError {}
