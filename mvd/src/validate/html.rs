//! A report as one page that loads nothing and runs nothing.

use super::{Report, RuleReport, Status};
use crate::Severity;

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
:root { color-scheme: light dark }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
details { border-top: 1px solid #8884; padding: .45rem 0 }
summary { cursor: pointer }
small, .ids { opacity: .7 }
table { border-collapse: collapse; width: 100%; margin: .5rem 0 }
th, td { text-align: left; vertical-align: top; padding: .25rem .6rem; border-bottom: 1px solid #8883 }
td:first-child, .ids { font-family: ui-monospace, monospace; font-size: 13px }
b { display: inline-block; width: 7rem; text-align: center; border-radius: .25rem; color: #fff; background: #6b7280 }
b.passed { background: #15803d } b.failed { background: #b91c1c } b.warning { background: #b45309 }
</style>
"#;

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn tag(name: &str, text: &str) -> String {
    format!("<{name}>{}</{name}>", escape(text))
}

impl Report {
    /// A self-contained page, with the failed rules first.
    pub fn to_html(&self) -> String {
        let title = self.title.as_deref().filter(|title| !title.is_empty()).unwrap_or(&self.spec);
        let mut page = [HEAD.into(), tag("title", title), tag("h1", title)].concat();
        let exchange = self.exchange.iter().map(|name| format!(" Exchange: {name}."));
        let facts =
            format!("{} Schema: {}.{}", self.headline(), self.schema, String::from_iter(exchange));
        page += &tag("p", &facts);
        let mut rules = Vec::from_iter(&self.rules);
        rules.sort_by_key(|rule| match rule.status {
            Status::Failed => usize::from(rule.severity == Severity::Warning),
            Status::Passed => 2,
            Status::NotApplicable => 3,
        });
        page.extend(rules.into_iter().map(section));
        if !self.notes.is_empty() {
            let items: String = self.notes.iter().map(|note| tag("li", note)).collect();
            page += &format!("<h2>Notes</h2>\n<ul>{items}</ul>\n");
        }
        page + "</html>\n"
    }
}

fn section(rule: &RuleReport) -> String {
    let (verdict, name, counts) = (rule.verdict(), escape(&rule.name), rule.counts());
    let open = if verdict == "failed" { " open" } else { "" };
    let mut out = format!(
        "\n<details{open}><summary><b class=\"{verdict}\">{verdict}</b> {name} <small>{counts}</small></summary>\n"
    );
    out.extend(rule.description.iter().chain(&rule.reason).map(|text| tag("p", text)));
    if !rule.failures.is_empty() {
        out += "<table><tr><th>GlobalId<th>Class<th>Name<th>Owner<th>Reason\n";
        for failure in &rule.failures {
            let cells =
                [&failure.global_id, &Some(failure.class.clone()), &failure.name, &failure.owner];
            let cells = cells.map(|cell| tag("td", cell.as_deref().unwrap_or_default())).concat();
            let reasons: String = failure.reasons.iter().map(|reason| tag("div", reason)).collect();
            out += &format!("<tr>{cells}<td>{reasons}\n");
        }
        out += "</table>";
    }
    if !rule.passing.is_empty() {
        out += &format!("<p class=\"ids\">Passed: {}</p>", escape(&rule.passing.join(" ")));
    }
    out + "</details>"
}
