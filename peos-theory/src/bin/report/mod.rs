//! What the binaries share: reading the settings, and printing a table as text or CSV.

use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use clap::Parser;

/// One table, with the lines that explain it to a reader.
pub struct Report {
    pub title: String,
    /// Their names, separated by commas.
    pub columns: &'static str,
    /// No cell holds a comma or a quote. An empty cell means "does not apply".
    pub rows: Vec<Vec<String>>,
    pub notes: Vec<String>,
}

#[derive(Parser)]
#[command(name = env!("CARGO_BIN_NAME"), version, allow_negative_numbers = true)]
struct Command<S: clap::Args> {
    #[command(flatten)]
    settings: S,
    /// Print only the table, as CSV
    #[arg(long)]
    csv: bool,
}

/// Reads the command line, then prints what `build` makes of it or a one-line error.
pub fn run<S: clap::Args>(build: fn(&S) -> peos_theory::Result<Report>) -> ExitCode {
    let command = match Command::<S>::try_parse() {
        Ok(command) => command,
        Err(error) if error.use_stderr() => {
            let message = error.to_string();
            let first_line = message.lines().next().unwrap_or_default();
            return fail(first_line.trim_start_matches("error: "));
        }
        Err(help) => help.exit(),
    };
    let report = match build(&command.settings) {
        Ok(report) => report,
        Err(error) => return fail(error),
    };
    let text = if command.csv { report.csv() } else { report.text() };
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            fail(format_args!("cannot write the table: {error}"))
        }
        _ => ExitCode::SUCCESS,
    }
}

fn fail(message: impl std::fmt::Display) -> ExitCode {
    eprintln!("error: {message}");
    ExitCode::from(2)
}

impl Report {
    fn lines(&self) -> impl Iterator<Item = Vec<&str>> {
        let rows = self.rows.iter().map(|row| row.iter().map(String::as_str).collect());
        std::iter::once(self.columns.split(',').collect()).chain(rows)
    }

    fn csv(&self) -> String {
        self.lines().map(|cells| cells.join(",") + "\n").collect()
    }

    fn text(&self) -> String {
        let mut widths = vec![0; self.columns.split(',').count()];
        let mut numeric = vec![true; widths.len()];
        for (line, cells) in self.lines().enumerate() {
            for (column, cell) in cells.iter().enumerate() {
                widths[column] = widths[column].max(cell.len());
                numeric[column] &= line == 0 || cell.is_empty() || cell.parse::<f64>().is_ok();
            }
        }
        let mut text = format!("{}\n\n", self.title);
        for cells in self.lines() {
            let padded =
                cells.iter().zip(&widths).zip(&numeric).map(|((cell, &width), &numeric)| {
                    if numeric { format!("{cell:>width$}  ") } else { format!("{cell:<width$}  ") }
                });
            text += padded.collect::<String>().trim_end();
            text += "\n";
        }
        text + "\n" + &self.notes.join("\n") + "\n"
    }
}
