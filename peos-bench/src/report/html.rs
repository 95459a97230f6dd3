//! The report as one page.

use super::judge::Finding;
use super::verdict::Verdict;
use super::{FULL_RUN, Table};
use crate::figures::{Figure, distances};
use crate::plan::distinct;
use crate::python::{INSTALL, PAPERS_PEERS};
use crate::rows::{Results, Set};

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en-GB">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>PEOs: the paper, measured</title>
<style>
body { font: 16px/1.45 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-size: 14px; display: block; overflow-x: auto }
th, td { border-bottom: 1px solid #ddd; padding: .3rem .7rem; text-align: left; vertical-align: top }
img { max-width: 100% }
.holds { background: #d9f2dc } .mixed { background: #fdf0c8 } .fails { background: #fadbd8 }
.inconclusive, .measured { background: #e8e8ec } strong { padding: .1rem .5rem } small { color: #555 }
</style>
<h1>PEOs: the paper, measured</h1>
"#;

/// First the main figure and the verdicts; then the evidence.
pub fn page(
    results: &Results,
    summary: &[String],
    findings: &[Finding],
    overview: &[Table],
    figures: &[&Figure],
    tables: &[Table],
) -> String {
    let is_main = |figure: &&&Figure| figure.stem == distances::FIGURE.stem;
    let mut page = format!("{HEAD}{}", introduction(results));
    page.extend(figures.iter().filter(is_main).copied().map(figure));
    page += "<h2>What holds</h2>\n";
    // The lists below name the claims.
    page.extend(summary.iter().filter_map(|text| text.lines().next()).map(paragraph));
    let (papers, later): (Vec<_>, Vec<_>) =
        findings.iter().partition(|it| it.claim.is_the_papers());
    page.extend(Verdict::ALL.map(|verdict| claims_with(verdict, &papers)));
    page += "<h2>The claims of KS2 and PAG, and ours</h2>\n";
    page.extend(Verdict::ALL.map(|verdict| claims_with(verdict, &later)));
    page.extend(overview.iter().map(table));
    page.extend(figures.iter().filter(|figure| !is_main(figure)).copied().map(figure));
    page.extend(tables.iter().map(table));
    page + "</html>\n"
}

fn introduction(results: &Results) -> String {
    let shape = |Set { setup, .. }: &Set| {
        format!("{} ({} × {})", setup.dataset, setup.rows, setup.dimension)
    };
    let sets = results.main_sets().map(shape).collect::<Vec<_>>().join(", ");
    let mut text = format!(
        "The experiments of “Probabilistic Routing for Graph-Based Approximate Nearest Neighbor \
         Search” (Lu, Xiao and Ishikawa, ICML 2024), run on {sets}. The full trial, on real sets \
         that do not fit in the cache, is `{FULL_RUN}`."
    );
    let has = |set: &Set, name| set.peers.iter().any(|row| row.0.method == name);
    let mut missing = PAPERS_PEERS.to_vec();
    missing.retain(|name| !results.main_sets().any(|set| has(set, *name)));
    if !missing.is_empty() {
        let names = missing.join(", ");
        text += &format!(" Not shown here: {names}. That run adds them after `{INSTALL}`.");
    }
    paragraph(&text)
}

/// A list of the claims with one verdict. Claims that lack one for the same reason go together.
fn claims_with(verdict: Verdict, findings: &[&Finding]) -> String {
    let findings = Vec::from_iter(findings.iter().copied().filter(|it| it.verdict == verdict));
    let reason = |finding: &Finding| match verdict {
        Verdict::Inconclusive => finding.reasons.join(" "),
        _ => String::new(),
    };
    let item = |finding: &&Finding| {
        let (claim, rule) = (finding.claim, finding.rule());
        let found = format!("Rule: {rule}. Measured: {}. {}", finding.measured, claim.remark);
        let found = if verdict == Verdict::NotMeasured { String::new() } else { escape(&found) };
        format!("<li>{} ({}). <small>{found}</small></li>\n", escape(claim.text), claim.source)
    };
    let list = |shared: String| {
        let items: String = findings.iter().filter(|f| reason(f) == shared).map(item).collect();
        let (name, shared) = (verdict.name(), escape(&shared));
        format!("<p><strong class=\"{name}\">{name}</strong> {shared}</p>\n<ul>\n{items}</ul>\n")
    };
    distinct(findings.iter().map(|finding| reason(finding))).into_iter().map(list).collect()
}

fn figure(Figure { stem, title, caption, .. }: &Figure) -> String {
    let number = stem.strip_prefix("fig").and_then(|rest| rest.get(..2)?.parse::<u8>().ok());
    let number = number.map(|number| format!("Figure {number}. ")).unwrap_or_default();
    let (title, caption) = (escape(title), paragraph(caption));
    format!("<h2>{number}{title}</h2>\n<img src=\"{stem}.png\" alt=\"{title}\">\n{caption}")
}

/// Text between backticks is set as code.
fn paragraph(text: &str) -> String {
    let piece = |(piece, is_code)| {
        if is_code { format!("<code>{}</code>", escape(piece)) } else { escape(piece) }
    };
    format!(
        "<p>{}</p>\n",
        text.split('`').zip([false, true].into_iter().cycle()).map(piece).collect::<String>()
    )
}

fn table(Table { stem, title, caption, header, rows }: &Table) -> String {
    let cell = |(column, text): (&String, &String)| match column.as_str() {
        "Verdict" => format!("<td class=\"{0}\">{0}</td>", escape(text)),
        _ => format!("<td>{}</td>", escape(text)),
    };
    let line = |cells: String| format!("<tr>{cells}</tr>\n");
    let head = line(header.iter().map(|name| format!("<th>{}</th>", escape(name))).collect());
    let body: String =
        rows.iter().map(|row| line(header.iter().zip(row).map(cell).collect())).collect();
    let (title, caption) = (escape(title), escape(caption));
    let link = format!("<a href=\"{stem}.csv\">{stem}.csv</a>");
    format!("<h2>{title}</h2>\n<p>{caption} ({link})</p>\n<table>\n{head}{body}</table>\n")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
