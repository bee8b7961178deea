//! What a rule says when it applies.

use super::fault::Fault;
use crate::body::xml::{Element, boolean};
use crate::sip::Uri;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Reject,
    AllowAnonymity,
    AutoAnswer,
    Override,
    BarContent,
    BarStream,
    BarIncoming,
    BarOutgoing,
    /// Whether a PoC Box may take the invitation, and which.
    Store,
    StoreInNetwork,
    StoreInHandset,

    /// The values of release 1.0's `allow-invite`, of which the second outranks the first.
    RejectUnlessAccepted,
    Accept,
}

/// The names of the last three are our own.
const SWITCHES: [(&str, Action); 8] = [
    ("allow-reject-invite", Action::Reject),
    ("allow-anonymity", Action::AllowAnonymity),
    ("allow-auto-answermode", Action::AutoAnswer),
    ("allow-manual-answer-override", Action::Override),
    ("allow-barring-media-content", Action::BarContent),
    ("allow-barring-media-stream", Action::BarStream),
    ("allow-barring-incoming-invite", Action::BarIncoming),
    ("allow-barring-outgoing-invite", Action::BarOutgoing),
];
const RELEASE_1: &str = "allow-invite";
const ADDITION: &str = "allow-media-content-handling";
const STORAGE: &str = "allow-offline-storage";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Incoming,
    Outgoing,
}

/// Content that the subscriber puts in the user's invitations.
#[derive(Clone, Debug)]
pub struct Addition {
    pub direction: Direction,
    pub subject: Option<String>,
    pub alert_info: Option<String>,
    pub call_info: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Actions {
    /// A bit for each action that the rule has, and one for each of those that is true.
    pub(super) mentioned: u16,
    affirmed: u16,
    pub(super) additions: Vec<Addition>,
}

impl Action {
    pub(super) fn bit(self) -> u16 {
        1 << self as u8
    }
}

impl Actions {
    pub(super) fn set(&mut self, action: Action, is_true: bool) {
        self.mentioned |= action.bit();
        self.affirmed |= if is_true { action.bit() } else { 0 };
    }

    pub(super) fn get(&self, action: Action) -> Option<bool> {
        (self.mentioned & action.bit() != 0).then_some(self.affirmed & action.bit() != 0)
    }

    pub(super) fn read(&mut self, element: &Element) -> Result<(), Fault> {
        if let Some(&(_, action)) = SWITCHES.iter().find(|(name, _)| *name == element.name) {
            self.set(action, boolean(element.text()).ok_or_else(|| Fault::at(element, "expected true or false"))?);
            return Ok(());
        }
        match (element.name.as_str(), element.text()) {
            (RELEASE_1, "pass") => self.set(Action::AutoAnswer, false),
            (RELEASE_1, "reject") => self.set(Action::RejectUnlessAccepted, true),
            (RELEASE_1, "accept") => {
                [Action::Accept, Action::AutoAnswer].into_iter().for_each(|action| self.set(action, true))
            }
            (RELEASE_1, _) => return Err(Fault::at(element, "expected pass, reject or accept")),
            (ADDITION, _) => self.additions.push(read_addition(element)?),
            (STORAGE, _) => self.read_storage(element)?,
            _ => {
                let names: Vec<&str> =
                    SWITCHES.iter().map(|(name, _)| *name).chain([RELEASE_1, ADDITION, STORAGE]).collect();
                return Err(Fault::unknown(element, &names));
            }
        }
        Ok(())
    }

    fn read_storage(&mut self, element: &Element) -> Result<(), Fault> {
        Fault::unless_bare(element, &["allow"])?;
        let is_allowed = element.attribute("allow").and_then(boolean);
        self.set(Action::Store, is_allowed.ok_or_else(|| Fault::at(element, "`allow` must be true or false"))?);
        for child in &element.children {
            match (child.name.as_str(), child.text()) {
                ("pocbox-type", "nwpocbox") => self.set(Action::StoreInNetwork, true),
                ("pocbox-type", "uepocbox") => self.set(Action::StoreInHandset, true),
                ("pocbox-type", _) => return Err(Fault::at(child, "expected nwpocbox or uepocbox")),
                _ => return Err(Fault::unknown(child, &["pocbox-type"])),
            }
        }
        Ok(())
    }
}

fn read_addition(element: &Element) -> Result<Addition, Fault> {
    Fault::unless_bare(element, &["direction"])?;
    let direction = match element.attribute("direction") {
        Some("incoming") => Direction::Incoming,
        Some("outgoing") => Direction::Outgoing,
        _ => return Err(Fault::at(element, "`direction` must be incoming or outgoing")),
    };
    let uri = |child: &Element| match Uri::parse(child.text().as_bytes()) {
        Some(_) => Ok(Some(child.text().to_owned())),
        None => Err(Fault::at(child, "expected a URI")),
    };
    let mut addition = Addition { direction, subject: None, alert_info: None, call_info: None };
    for child in &element.children {
        match child.name.as_str() {
            "subject" if child.text().contains(char::is_control) => return Err(Fault::at(child, "expected one line")),
            "subject" => addition.subject = Some(child.text().to_owned()),
            "alert-info" => addition.alert_info = uri(child)?,
            "call-info" => addition.call_info = uri(child)?,
            _ => return Err(Fault::unknown(child, &["subject", "alert-info", "call-info"])),
        }
    }
    Ok(addition)
}
