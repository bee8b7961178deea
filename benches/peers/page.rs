//! The table and the chart in `docs`.

use std::fmt::{self, Write};
use std::fs;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/performance.md");
const CHART: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/performance.svg");
const HEAD: &str =
    "| work | talkburst | beside | which takes | times as good | target |\n| --- | --- | --- | --- | --- | --- |\n";

/// A cost of ours beside another's. Less is better.
pub struct Row {
    pub work: String,
    pub unit: &'static str,
    pub ours: f64,
    pub other: (&'static str, f64),
    /// The least that the other's cost is to be, in multiples of ours.
    pub target: Option<f64>,
}

impl Row {
    pub fn new(work: &str, (ours, unit): (f64, &'static str), other: (&'static str, f64), target: Option<f64>) -> Row {
        Row { work: work.to_owned(), unit, ours, other, target }
    }

    pub fn ratio(&self) -> f64 {
        self.other.1 / self.ours
    }
}

impl fmt::Display for Row {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Row { work, unit, ours, other: (name, theirs), target }, ratio) = (self, self.ratio());
        let [ours, theirs] = [ours, theirs].map(|cost| format!("{cost:.0$} {unit}", usize::from(*cost < 100.0)));
        let target = target.map(|target| format!("{target}: {}", if ratio >= target { "met" } else { "**missed**" }));
        write!(formatter, "| {work} | {ours} | {name} | {theirs} | {ratio:.2} | {} |", target.unwrap_or_default())
    }
}

pub fn write(rows: &[Row]) {
    let page = fs::read_to_string(PAGE).unwrap();
    let (before, rest) = page.split_once(HEAD).unwrap();
    let table: Vec<String> = rows.iter().map(ToString::to_string).collect();
    fs::write(PAGE, format!("{before}{HEAD}{}\n\n{}", table.join("\n"), rest.split_once("\n\n").unwrap().1)).unwrap();
    fs::write(
        CHART,
        chart(
            &rows.iter().filter(|row| row.other.0.starts_with("Kamailio") && row.target.is_some()).collect::<Vec<_>>(),
        ),
    )
    .unwrap();
}

/// A bar for each ratio, and a tick at its target.
fn chart(rows: &[&Row]) -> String {
    let (left, height) = (400.0, 40 + 28 * rows.len());
    let scale = 340.0 / rows.iter().map(|row| row.ratio().max(row.target.unwrap_or(0.0))).fold(1.0, f64::max);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 800 {height}' font-family='sans-serif' font-size='13'>\n\
         <rect width='800' height='{height}' fill='white'/>\n\
         <text x='{left}' y='20' font-weight='bold'>times as good as Kamailio; a tick is the target</text>\n"
    );
    for (y, row) in (34..).step_by(28).zip(rows) {
        let (ratio, target) = (row.ratio(), row.target.unwrap_or(0.0));
        let (width, tick, colour) =
            (ratio * scale, left + target * scale, if ratio >= target { "#2a7f62" } else { "#c98a2b" });
        _ = writeln!(
            svg,
            "<text x='{}' y='{}' text-anchor='end'>{}</text>",
            left - 10.0,
            y + 14,
            row.work.replace('`', "")
        );
        _ = writeln!(svg, "<rect x='{left}' y='{y}' width='{width:.1}' height='19' fill='{colour}'/>");
        _ = writeln!(svg, "<rect x='{tick:.1}' y='{}' width='2' height='25'/>", y - 3);
        _ = writeln!(svg, "<text x='{:.1}' y='{}'>{ratio:.1}</text>", (left + width).max(tick) + 8.0, y + 14);
    }
    svg + "</svg>\n"
}
