//! A report for the terminal, and the sentences that the page shares with it.

use std::io::{self, Write};

use talkburst::command::{Call, Handling, Outcome, Report, Row, Sent, Verdict};

use super::ladder::Ladder;

const STEPS_WIDTH: usize = 100;

pub fn write_report(out: &mut impl Write, report: &Report, has_ladders: bool) -> io::Result<()> {
    report.notes.iter().try_for_each(|note| line(out, format!("note: {note}")))?;
    for (number, call) in (1..).zip(&report.calls) {
        if has_ladders {
            line(out, format!("\nCall {number} of {}: {}\n", report.calls.len(), call.call_id))?;
            write_ladder(out, call)?;
        }
        for (place, row) in (1..).zip(&call.messages) {
            let mark = if has_ladders { format!("[{place}] ") } else { String::new() };
            let mut told = row
                .handlings
                .iter()
                .filter(|handling| !has_ladders || !handling.steps.is_empty() || is_refusal(handling));
            told.try_for_each(|handling| write_handling(out, &mark, handling))?;
        }
        line(out, format!("\nVerdict: {}", conclusion(call)))?;
    }
    Ok(())
}

pub fn write_handling(out: &mut impl Write, mark: &str, handling: &Handling) -> io::Result<()> {
    line(out, format!("\n{mark}{}", heading(handling)))?;
    let mut steps = handling.steps.iter().peekable();
    while let Some(first) = steps.next() {
        let mut ids = first.id.clone();
        while let Some(next) =
            steps.next_if(|next| next.outcome == first.outcome && ids.len() + next.id.len() < STEPS_WIDTH)
        {
            ids = format!("{ids}  {}", next.id);
        }
        line(out, format!("  {:8} {ids}", first.outcome))?;
    }
    if is_refusal(handling) {
        line(out, format!("  => {}", sentence(&handling.verdict)))?;
    }
    let mut has_shown_changes = false;
    for Sent { to, message, changes } in &handling.sent {
        line(out, format!("  sends to {to}: {message}"))?;
        // The invitations of one group differ in little but their addresses.
        if !changes.is_empty() && !std::mem::replace(&mut has_shown_changes, true) {
            changes.iter().try_for_each(|change| line(out, format!("    {change}")))?;
        }
    }
    Ok(())
}

pub fn heading(Handling { role, from, message, .. }: &Handling) -> String {
    let role = match role.as_deref() {
        Some("originating") => "Originating Participating Function",
        Some("terminating") => "Terminating Participating Function",
        Some("controlling") => "Controlling Function",
        Some("poc_box") => "PoC Box",
        Some("settings") => "Participating Function (settings)",
        Some("registrar") => "Registrar",
        Some("transit") => "Proxy",
        _ => "SIP stack",
    };
    format!("{role}, from {from}: {message}")
}

pub fn sentence(Verdict { outcome, status, phrase, step, reason, warning, .. }: &Verdict) -> String {
    let outcome = match outcome {
        Outcome::Refused => "refused",
        Outcome::Answered => "answered",
        Outcome::PassedOn => "passed on",
        Outcome::Taken => "taken",
        Outcome::Malformed => "malformed",
    };
    let parts = [
        Some(outcome.to_owned()),
        step.as_ref().map(|step| format!(" at {step}")),
        status.map(|status| format!(" with {status} {}", phrase.as_deref().unwrap_or_default())),
        warning.as_ref().map(|warning| format!(", warning \"{warning}\"")),
        reason.as_ref().map(|reason| format!(": {reason}")),
        step.as_ref().filter(|step| *step == "7.3.2.2/4").map(|_| " (explain assumes one with --published)".to_owned()),
    ];
    parts.into_iter().flatten().collect()
}

pub fn conclusion(call: &Call) -> String {
    let Some(verdict) = &call.verdict else {
        return "none, since the server was sent no request that starts it".to_owned();
    };
    let captured = call.captured_status.filter(|&status| Some(status) != verdict.status);
    sentence(verdict) + &captured.map(|status| format!(". The capture has {status} instead")).unwrap_or_default()
}

/// What stands beside a row of the ladder.
pub fn remark(row: &Row) -> String {
    let refusal = row.handlings.iter().find(|handling| is_refusal(handling)).map(|handling| &handling.verdict);
    let refusal = refusal.map(|verdict| {
        sentence(&Verdict { outcome: verdict.outcome, step: verdict.step.clone(), ..Verdict::default() })
    });
    row.note.clone().or(refusal.map(|text| text.split(" (").next().unwrap_or_default().to_owned())).unwrap_or_default()
}

/// Nothing in a message may steer the terminal, or hide the text around it.
pub fn printable(text: &str) -> String {
    let is_harmful = |letter: char| {
        (letter.is_control() && !"\n\t".contains(letter))
            || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.chars()
        .map(|letter| if is_harmful(letter) { letter.escape_unicode().to_string() } else { letter.to_string() })
        .collect()
}

pub fn is_refusal(handling: &Handling) -> bool {
    handling.verdict.outcome == Outcome::Refused
}

fn write_ladder(out: &mut impl Write, call: &Call) -> io::Result<()> {
    let ladder = Ladder::of(call);
    line(out, format!("{:16}{}", "", ladder.heading()))?;
    let mut rows = (1..).zip(&call.messages);
    rows.try_for_each(|(place, row)| {
        line(out, format!("{place:>4} {:>9.3}  {}  {}", row.time, ladder.arrow(row), remark(row)))
    })
}

fn line(out: &mut impl Write, text: String) -> io::Result<()> {
    writeln!(out, "{}", printable(text.trim_end_matches(' ')))
}
