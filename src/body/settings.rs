//! The fourteen PoC Service Settings (7.3.4.1.2), and their values.

/// Each has its first value unless a client or the operator says otherwise (7.3.1.14 step 7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    AutomaticAnswer,
    SessionBarring,
    AlertBarring,
    SimultaneousSessions,
    InvitedParties,
    IncludedMedia,
    ReferencedMedia,
    TextContent,
    PocBoxUse,
    Privacy,
    IncomingConditionalBarring,
    OutgoingConditionalBarring,
    MediaContentBarring,
    MediaStreamBarring,
}

impl Setting {
    /// Each with its key in the configuration.
    pub const NAMED: [(&str, Setting); 14] = [
        ("answer_mode", Setting::AutomaticAnswer),
        ("session_barring", Setting::SessionBarring),
        ("alert_barring", Setting::AlertBarring),
        ("simultaneous_sessions", Setting::SimultaneousSessions),
        ("invited_parties", Setting::InvitedParties),
        ("included_media", Setting::IncludedMedia),
        ("referenced_media", Setting::ReferencedMedia),
        ("text_content", Setting::TextContent),
        ("poc_box_use", Setting::PocBoxUse),
        ("privacy", Setting::Privacy),
        ("incoming_conditional_barring", Setting::IncomingConditionalBarring),
        ("outgoing_conditional_barring", Setting::OutgoingConditionalBarring),
        ("media_content_barring", Setting::MediaContentBarring),
        ("media_stream_barring", Setting::MediaStreamBarring),
    ];

    /// The words for its values, in their order; none if it is only on or off.
    pub fn choices(self) -> &'static [&'static str] {
        match self {
            Setting::AutomaticAnswer => &["manual", "automatic"],
            Setting::PocBoxUse => &["unwilling", "conditional", "unconditional"],
            Setting::Privacy => &["none", "id"],
            Setting::IncomingConditionalBarring => &["none", "active", "private", "business"],
            _ => &[],
        }
    }

    /// Whether "on" and "off" name two of its values.
    pub fn is_switch(self) -> bool {
        self.choices().is_empty() || self == Setting::IncomingConditionalBarring
    }

    /// The value that `word` names. The standard also writes "auto-answer" and "unwillingness".
    pub fn value_of(self, word: &str) -> Option<u8> {
        let word = match word {
            "auto-answer" => "automatic",
            "manual-answer" => "manual",
            "unwillingness" => "unwilling",
            word => word,
        };
        self.choices().iter().position(|known| *known == word).map(|value| value as u8)
    }

    fn shift(self) -> u32 {
        2 * self as u32
    }
}

/// A value for each [`Setting`], in two bits. The store has these bits, so settings and their values keep their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Settings(pub u32);

impl Settings {
    /// As a selection of settings: every one.
    pub const ALL: Settings = Settings(u32::MAX);
    /// The value that puts a setting in a selection.
    pub const SELECTED: u8 = 0b11;

    /// Whether `setting` has any value but its first.
    pub fn has(self, setting: Setting) -> bool {
        self.value(setting) != 0
    }

    /// The word for the value of `setting`, if it has words.
    pub fn choice(self, setting: Setting) -> Option<&'static str> {
        setting.choices().get(self.value(setting)).copied()
    }

    pub fn with(self, setting: Setting, value: u8) -> Settings {
        Settings(self.0 & !(0b11 << setting.shift()) | u32::from(value) << setting.shift())
    }

    /// These settings, except that those in `selection` are as in `other`.
    pub fn taking(self, selection: Settings, other: Settings) -> Settings {
        Settings(self.0 & !selection.0 | other.0 & selection.0)
    }

    fn value(self, setting: Setting) -> usize {
        (self.0 >> setting.shift() & 0b11) as usize
    }
}
