//! Drawing the messages between the handsets and the server.

use std::io::{self, Write};

const COLUMNS: [&str; 4] = ["Alice", "talkburst", "Bob", "Carol"];
const SERVER: usize = 1;
const WIDTH: usize = 16;

/// Each is its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Party {
    Alice = 0,
    Bob = 2,
    Carol = 3,
}

impl Party {
    pub fn name(self) -> &'static str {
        COLUMNS[self as usize]
    }

    pub fn uri(self) -> String {
        format!("sip:{}@poc.example.com", self.name().to_lowercase())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    ToServer,
    FromServer,
}

pub fn columns() -> io::Result<()> {
    writeln!(io::stdout(), "{}", COLUMNS.map(|name| format!("{name:^9}{:1$}", "", WIDTH - 9)).concat().trim_end())
}

pub fn heading(text: &str) -> io::Result<()> {
    writeln!(io::stdout(), "\n{text}")
}

pub fn arrow(party: Party, direction: Direction, label: &str, note: &str) -> io::Result<()> {
    let (left, right) = (SERVER.min(party as usize) * WIDTH, SERVER.max(party as usize) * WIDTH);
    let shaft = format!("{:-<1$}", format!("- {label} "), right - left - 2);
    let points_right = (direction == Direction::ToServer) == (party == Party::Alice);
    let mut row = ["|"; COLUMNS.len()].join(&" ".repeat(WIDTH - 1));
    row.replace_range(left + 1..right, &if points_right { format!("{shaft}>") } else { format!("<{shaft}") });
    writeln!(io::stdout(), "{}", format!("    {row}  {note}").trim_end())
}
