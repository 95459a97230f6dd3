//! Everything that is made from the rows: figures, tables, claims, the report and the summary.

mod claims;
pub mod comparison;
mod earlier;
mod html;
mod judge;
mod measures;
mod summary;
mod tables;
mod verdict;

use std::path::Path;

use peos_core::Result;

pub use earlier::set_aside;
pub use tables::speed_summary;

use crate::figures::{Figure, curves};
use crate::plan::distinct;
use crate::progress::{bar, note};
use crate::rows::{Results, write_csv, write_file};

const PAGE: &str = "report.html";
const FULL_RUN: &str = "cargo run -p peos-bench -- --full";

/// A row of a table, from values of any types.
macro_rules! cells {
    ($($value:expr),* $(,)?) => { vec![$($value.to_string()),*] };
}
pub(crate) use cells;

/// A table of text.
pub struct Table {
    pub stem: &'static str,
    pub title: &'static str,
    pub caption: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// A header from fixed names with `, ` between them.
pub fn columns(names: &'static str) -> Vec<String> {
    names.split(", ").map(String::from).collect()
}

/// Writes `tables` to `STEM.md`, and returns that text.
pub fn write_markdown(stem: &str, tables: &[Table], out: &Path) -> Result<String> {
    // Names come from users' files, and must stay text in a page and in a terminal.
    let plain = |text: &str| -> String {
        let escape = |it: char| match it {
            '|' | '<' | '[' | '*' | '`' | '\\' => format!("\\{it}"),
            '\'' | '"' => it.into(),
            _ => it.escape_debug().to_string(),
        };
        text.chars().map(escape).collect()
    };
    let line = |cells: &mut dyn Iterator<Item = &str>| {
        let cells = cells.map(|cell| if cell == "NaN" { "–".into() } else { plain(cell) });
        format!("| {} |\n", Vec::from_iter(cells).join(" | "))
    };
    let mut text = String::new();
    for Table { title, caption, header, rows, .. } in tables {
        text += &format!(
            "## {title}\n\n{}\n\n{}",
            plain(caption),
            line(&mut header.iter().map(String::as_str))
        );
        text += &line(&mut header.iter().map(|_| "---"));
        text.extend(rows.iter().map(|row| line(&mut row.iter().map(String::as_str))));
        text += "\n";
    }
    write_file(&out.join(format!("{stem}.md")), &mut |file| file.write_all(text.as_bytes()))?;
    Ok(text)
}

/// The tables that come before the figures, and those that come after.
fn all_tables(results: &Results, findings: &[judge::Finding]) -> [Vec<Table>; 2] {
    let mut appendix = Vec::from(tables::of_the_paper(results));
    appendix.extend([tables::equal_bytes(results), tables::successors(results)]);
    [vec![tables::speeds(results), judge::table(findings), tables::conditions(results)], appendix]
}

/// Writes all files but the rows to `out`, and returns the closing summary.
pub fn write(results: &Results, figures: &[&Figure], out: &Path) -> Result<String> {
    let (bar, mut drawn) = (bar("drawing", figures.len()), Vec::new());
    for &figure in figures {
        if figure.save((figure.draw)(results), out)? {
            drawn.push(figure);
        } else {
            bar.suspend(|| note(format_args!("no rows to draw {} from", figure.name())));
        }
        bar.inc(1);
    }
    let findings = judge::findings(results);
    let [overview, appendix] = all_tables(results, &findings);
    let summary = summary::lines(results, &findings);
    for table in overview.iter().chain(&appendix) {
        write_csv(
            &out.join(format!("{}.csv", table.stem)),
            [&table.header].into_iter().chain(&table.rows),
        )?;
    }
    let page = html::page(results, &summary, &findings, &overview, &drawn, &appendix);
    let report = out.join(PAGE);
    write_file(&report, &mut |file| file.write_all(page.as_bytes()))?;

    let sets = || results.main_sets();
    let shown = distinct([&curves::MAIN_METHODS[..], &curves::SUCCESSORS].concat());
    let speeds: String = sets().map(|set| speed_summary(set, &shown)).collect();
    let cpus = distinct(sets().map(|set| format!("{} on {}", set.setup.kernels, set.setup.cpu)));
    let (cpus, report, summary) = (cpus.join("; "), report.display(), summary.join("\n"));
    Ok(format!("{speeds}\nKernels: {cpus}\nReport and figures: {report}\n\n{summary}\n"))
}
