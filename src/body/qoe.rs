//! The QoE Profiles (5.8), as SDP and the XML documents name them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    Basic,
    Premium,
    Professional,
    /// Official Government Use.
    Government,
}

impl Profile {
    pub const NAMED: [(&str, Profile); 4] = [
        ("basic", Profile::Basic),
        ("premium", Profile::Premium),
        ("professional", Profile::Professional),
        ("government", Profile::Government),
    ];

    pub fn parse(name: &[u8]) -> Option<Profile> {
        Profile::NAMED
            .iter()
            .find(|(known, _)| name.eq_ignore_ascii_case(known.as_bytes()))
            .map(|(_, profile)| *profile)
    }
}

/// A set of [`Profile`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Profiles(u8);

impl Profiles {
    pub fn has(self, profile: Profile) -> bool {
        self.0 & 1 << profile as u8 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl FromIterator<Profile> for Profiles {
    fn from_iter<I: IntoIterator<Item = Profile>>(profiles: I) -> Self {
        Profiles(profiles.into_iter().fold(0, |set, profile| set | 1 << profile as u8))
    }
}
