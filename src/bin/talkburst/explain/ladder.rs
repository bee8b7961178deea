//! The columns of a call's ladder, and its rows in the terminal.

use talkburst::command::{Call, Row};

const MIN_WIDTH: usize = 22;

pub struct Ladder<'a> {
    /// In the order in which they appear.
    pub columns: Vec<&'a str>,
}

impl<'a> Ladder<'a> {
    pub fn of(call: &'a Call) -> Self {
        let mut columns = Vec::new();
        for end in call.messages.iter().flat_map(|row| [&row.from[..], &row.to]) {
            (!columns.contains(&end)).then(|| columns.push(end));
        }
        Ladder { columns }
    }

    /// Those of its sender and of its receiver.
    pub fn columns_of(&self, row: &Row) -> (usize, usize) {
        let place = |end: &str| self.columns.iter().position(|column| *column == end).unwrap_or(0);
        (place(&row.from), place(&row.to))
    }

    pub fn heading(&self) -> String {
        self.columns.iter().map(|name| format!("{name:0$}", self.width())).collect::<Vec<_>>().concat()
    }

    pub fn arrow(&self, row: &Row) -> String {
        let ((from, to), width) = (self.columns_of(row), self.width());
        let mut line: Vec<char> = vec!["|"; self.columns.len()].join(&" ".repeat(width - 1)).chars().collect();
        let (left, right) = (from.min(to) * width, from.max(to) * width);
        if from == to {
            return format!("{} {}", String::from_iter(line), row.label);
        }
        let shaft = format!("- {} ", row.label)
            .chars()
            .chain(std::iter::repeat('-'))
            .take(right - left - 2)
            .collect::<String>();
        line.splice(left + 1..right, if from < to { format!("{shaft}>") } else { format!("<{shaft}") }.chars());
        String::from_iter(line)
    }

    fn width(&self) -> usize {
        self.columns.iter().map(|name| name.len() + 2).fold(MIN_WIDTH, usize::max)
    }
}
