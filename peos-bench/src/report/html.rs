//! The report as one page.

use super::Table;
use crate::figures::Figure;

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
</style>
<h1>PEOs: the paper, measured</h1>
<p>The experiments of <cite>Probabilistic Routing for Graph-Based Approximate Nearest Neighbor
Search</cite> (Lu, Xiao and Ishikawa, ICML 2024), run on the sets below. Every point is in
<a href="results.csv">results.csv</a>.</p>
"#;

pub fn page(overview: &[Table], figures: &[&Figure], tables: &[Table]) -> String {
    let mut page = HEAD.to_string();
    page.extend(overview.iter().map(table));
    page.extend(figures.iter().map(|Figure { stem, title, caption, .. }| {
        let number = stem.get(3..5).and_then(|digits| digits.parse::<u8>().ok());
        let number = number.map(|number| format!("Figure {number}. ")).unwrap_or_default();
        let (title, caption) = (escape(title), escape(caption));
        format!(
            "<h2>{number}{title}</h2>\n<p>{caption}</p>\n<img src=\"{stem}.png\" alt=\"{title}\">\n"
        )
    }));
    page.extend(tables.iter().map(table));
    page + "</html>\n"
}

fn table(Table { stem, title, caption, header, rows }: &Table) -> String {
    let cell = |(column, text): (&str, &String)| match column {
        "Verdict" => format!("<td class=\"{0}\">{0}</td>", escape(text)),
        _ => format!("<td>{}</td>", escape(text)),
    };
    let line = |cells: String| format!("<tr>{cells}</tr>\n");
    let head = line(header.split(", ").map(|name| format!("<th>{}</th>", escape(name))).collect());
    let body: String =
        rows.iter().map(|row| line(header.split(", ").zip(row).map(cell).collect())).collect();
    let (title, caption) = (escape(title), escape(caption));
    let link = format!("<a href=\"{stem}.csv\">{stem}.csv</a>");
    format!("<h2>{title}</h2>\n<p>{caption} ({link})</p>\n<table>\n{head}{body}</table>\n")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
