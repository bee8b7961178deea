//! A report as one page that needs no other file and runs no script.

use std::fmt::Write;

use talkburst::command::{Call, Handling, Outcome, Report, Row, Sent};

use super::ladder::Ladder;
use super::text::{conclusion, heading, is_refusal, printable, remark, sentence};

const HEAD: &str = "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
    <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
    <meta name=\"viewport\" content=\"width=device-width\">\n<title>talkburst explain</title>\n";

pub fn page(report: &Report) -> String {
    let mut page = format!("{HEAD}<style>\n{}</style>\n<h1>talkburst explain</h1>\n", include_str!("page.css"));
    element(
        &mut page,
        "p",
        "note",
        &format!("The engine stands in for {}. Open a row to see its message and its steps.", report.server),
    );
    report.notes.iter().for_each(|note| element(&mut page, "p", "note", &format!("Note: {note}")));
    for (number, call) in (1..).zip(&report.calls) {
        write_call(&mut page, number, call, &report.server);
    }
    page + "</html>\n"
}

fn write_call(page: &mut String, number: usize, call: &Call, server: &str) {
    let ladder = Ladder::of(call);
    let is_refused =
        call.verdict.as_ref().is_some_and(|it| matches!(it.outcome, Outcome::Refused | Outcome::Malformed));
    _ = writeln!(page, "<section style=\"--columns:{}\">", ladder.columns.len());
    element(page, "h2", "", &format!("Call {number}: {}", call.call_id));
    element(
        page,
        "p",
        if is_refused { "verdict refused" } else { "verdict" },
        &format!("Verdict: {}", conclusion(call)),
    );
    page.push_str("<div class=\"row\"><span></span><div class=\"ends\">");
    ladder.columns.iter().for_each(|&name| element(page, "span", if name == server { "server" } else { "" }, name));
    page.push_str("</div></div>\n");
    call.messages.iter().for_each(|row| write_row(page, &ladder, row));
    page.push_str("</section>\n");
}

fn write_row(page: &mut String, ladder: &Ladder<'_>, row: &Row) {
    let (from, to) = ladder.columns_of(row);
    let is_open = row.handlings.iter().any(|handling| handling.verdict.step.is_some());
    _ = write!(page, "<details{}><summary class=\"row\">", if is_open { " open" } else { "" });
    element(page, "span", "time", &format!("{:.3}", row.time));
    // Each column is two tracks of the grid, with its line between them.
    let (class, left, right) = (if from <= to { "right" } else { "left" }, 2 * from.min(to) + 2, 2 * from.max(to) + 2);
    _ = write!(page, "<span class=\"lines\"><span class=\"arrow {class}\" style=\"grid-column:{left}/{right}\">");
    _ = write!(page, "{}</span></span>", escaped(&row.label));
    element(page, "span", if row.note.is_some() { "note" } else { "refused" }, &remark(row));
    page.push_str("</summary><div class=\"detail\"><div>");
    element(page, "pre", "", &row.text);
    page.push_str("</div><div>");
    row.handlings.iter().for_each(|handling| write_handling(page, handling));
    page.push_str("</div></div></details>\n");
}

fn write_handling(page: &mut String, handling: &Handling) {
    element(page, "h3", "", &heading(handling));
    for step in &handling.steps {
        element(page, "span", &format!("step {}", step.outcome), &format!("{} {}", step.id, step.outcome));
    }
    if is_refusal(handling) {
        element(page, "p", "refused", &sentence(&handling.verdict));
    }
    for Sent { to, message, changes } in &handling.sent {
        element(page, "p", "", &format!("Sends to {to}: {message}"));
        changes.iter().for_each(|it| element(page, "pre", if it.starts_with('+') { "gained" } else { "lost" }, it));
    }
}

/// All text of the input goes through here or through `escaped`, and none into an attribute.
fn element(page: &mut String, name: &str, class: &str, text: &str) {
    _ = writeln!(page, "<{name} class=\"{class}\">{}</{name}>", escaped(text));
}

fn escaped(text: &str) -> String {
    printable(&text.replace("\r\n", "\n")).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
