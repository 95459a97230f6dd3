//! Progress on standard error: bars on a terminal, and one line a step elsewhere.

use std::fmt::Display;
use std::io::Write;
use std::ops::ControlFlow;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use peos::{Progress, ProgressCallback};

pub fn note(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// A bar of `steps` steps, which vanishes when it is dropped.
pub fn bar(task: impl Display, steps: usize) -> ProgressBar {
    styled(task, steps as u64, "{prefix} {wide_bar} {percent:>3}% {eta} left {msg}")
}

/// Counts bytes, of which `held` are there already.
pub fn byte_counter(task: impl Display, held: u64) -> ProgressBar {
    styled(task, 0, "{prefix} {decimal_bytes}, {decimal_bytes_per_sec}").with_position(held)
}

fn styled(task: impl Display, length: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    let bar = ProgressBar::new(length).with_style(style).with_prefix(task.to_string());
    if bar.is_hidden() {
        note(task);
    }
    bar.tick();
    bar.with_finish(ProgressFinish::AndClear)
}

/// A callback for a build, whose stages it shows on a bar.
pub fn monitor(task: &str) -> Box<ProgressCallback<'static>> {
    let bar = bar(task, 1);
    Box::new(move |progress: Progress| {
        bar.set_length(progress.total as u64);
        bar.set_position(progress.done as u64);
        bar.set_message(progress.stage);
        ControlFlow::Continue(())
    })
}
