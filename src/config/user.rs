//! One `[[user]]` table.

use arrayvec::ArrayVec;

use super::qoe::{Precedence, Qoe};
use super::reader::Section;
use super::values::{Password, boolean, choice, parsed, password, pattern, setting_value, text};
use crate::body::policy::{Action, Condition, Ruleset};
use crate::body::{PocBox, Profile, Profiles, Setting, Settings};

/// What a served user may do, and allows others to.
#[derive(Clone, Debug, Default)]
pub struct User {
    pub nick_name: Option<String>,
    pub password: Option<Password>,
    /// The boxes that the user subscribes to, in the order in which they are tried.
    pub poc_boxes: ArrayVec<PocBox, 2>,
    pub may_override_manual_answer: bool,
    /// The rules that the short keys stand for.
    pub rules: Ruleset,
    /// The value of each setting that a client does not publish.
    pub default_settings: Settings,
    pub qoe_profiles: Profiles,
    /// The highest that the user may ask for.
    pub max_precedence: Precedence,
    /// Those that came with a host's record. They stand in for the files of `policy_dir`.
    pub documents: Documents,
}

/// The access-policy documents of one address.
#[derive(Clone, Debug, Default)]
pub struct Documents {
    pub of_user: Option<Ruleset>,
    pub of_subscriber: Option<Ruleset>,
}

impl User {
    pub(super) fn read(section: &mut Section<'_>, qoe: &Qoe) -> User {
        let priority = parsed("a value of qoe.priorities", |text| qoe.precedence_of(text.as_bytes()));
        let max_precedence = section.get("max_priority", priority).unwrap_or(0);
        let listed = section.list("qoe_profiles", choice(&Profile::NAMED));
        let usual =
            || [Profile::Basic].into_iter().chain((max_precedence > 0).then_some(Profile::Government)).collect();
        if listed.iter().flatten().any(|&profile| !qoe.profiles.has(profile)) {
            section.mistake("qoe_profiles", "names a profile that is not in qoe.profiles");
        }
        let qoe_profiles: Profiles = listed.map_or_else(usual, Profiles::from_iter);
        if max_precedence > 0 && !(qoe.has_priorities() && qoe_profiles.has(Profile::Government)) {
            section
                .mistake("max_priority", "needs \"government\" in qoe.profiles, and in the user's qoe_profiles if set");
        }
        User {
            nick_name: section.get("nick_name", text()),
            password: section.get("password", password()),
            poc_boxes: read_boxes(section),
            may_override_manual_answer: section.get("may_override_manual_answer", boolean()).unwrap_or(false),
            rules: read_rules(section),
            default_settings: read_settings(section.section("default_settings")),
            qoe_profiles,
            max_precedence,
            documents: Documents::default(),
        }
    }
}

fn read_boxes(section: &mut Section<'_>) -> ArrayVec<PocBox, 2> {
    match section.list("poc_box", choice(&PocBox::NAMED)).unwrap_or_default()[..] {
        [] => ArrayVec::new(),
        [only] => ArrayVec::from_iter([only]),
        [PocBox::Handset, PocBox::Network] => [PocBox::Handset, PocBox::Network].into(),
        _ => {
            section.mistake("poc_box", "the only list of several is [\"handset\", \"network\"]");
            ArrayVec::new()
        }
    }
}

fn read_rules(section: &mut Section<'_>) -> Ruleset {
    let mut rules = Ruleset::default();
    let lists = [
        ("auto_answer_from", Action::AutoAnswer),
        ("override_from", Action::Override),
        ("reject_from", Action::Reject),
    ];
    for (key, action) in lists {
        if let Some(patterns) = section.list(key, pattern()) {
            rules.add(Condition::Identity(patterns.into_iter().collect()), action, true);
        }
    }
    if section.get("allow_anonymous", boolean()) == Some(false) {
        rules.add(Condition::Anonymous, Action::AllowAnonymity, false);
    }
    rules
}

fn read_settings(mut table: Section<'_>) -> Settings {
    Setting::NAMED.into_iter().fold(Settings::default(), |settings, (key, setting)| {
        settings.with(setting, table.get(key, setting_value(setting)).unwrap_or(0))
    })
}
