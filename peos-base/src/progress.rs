//! Progress reports and cancellation for long jobs.

use std::ops::ControlFlow;

use crate::{Error, Result};

/// How far a long job has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, in a few words for people to read.
    pub stage: &'static str,
    /// The steps of this stage that are done.
    pub done: usize,
    /// The steps of this stage in all.
    pub total: usize,
}

/// Where a long job reports its progress and learns that it should stop. The default is silent.
#[derive(Clone, Copy, Default)]
pub struct Monitor<'a>(Option<&'a (dyn Fn(Progress) -> ControlFlow<()> + Sync)>);

impl<'a> Monitor<'a> {
    /// Reports to `callback`, which cancels the job by returning `Break`.
    pub fn new(callback: &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync)) -> Self {
        Self(Some(callback))
    }

    /// Reports progress, and returns [`Error::Cancelled`] if the job should stop.
    pub fn report(self, stage: &'static str, done: usize, total: usize) -> Result<()> {
        match self.0.map(|callback| callback(Progress { stage, done, total })) {
            Some(ControlFlow::Break(())) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}

impl std::fmt::Debug for Monitor<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Monitor").finish_non_exhaustive()
    }
}
