//! Where the choices come from.

use talkburst::internals::Random;

pub enum Dice<'a> {
    Seeded(Random),
    /// A byte for each choice and then zeros, which choose the calm way; and lines of text to tamper with messages.
    Scripted(&'a [u8], Vec<&'a str>),
}

impl<'a> Dice<'a> {
    pub fn below(&mut self, limit: usize) -> usize {
        match self {
            Dice::Seeded(random) => random.below(limit as u64) as usize,
            Dice::Scripted(choices, _) => choices.split_off_first().map_or(0, |&byte| usize::from(byte) % limit),
        }
    }

    pub fn one_in(&mut self, times: usize) -> bool {
        self.below(times) == times - 1
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn is_spent(&self) -> bool {
        matches!(self, Dice::Scripted([], _))
    }

    /// Now and then, a line for a message that is about to be sent.
    pub fn tampering(&mut self) -> Option<&'a str> {
        let Dice::Scripted(_, lines) = self else { return None };
        let lines = Some(lines.clone()).filter(|lines| !lines.is_empty())?;
        self.one_in(6).then(|| self.pick(&lines))
    }
}
