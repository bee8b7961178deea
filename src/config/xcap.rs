//! The `[xcap]` table: the XDMS that keeps access policies and groups (RFC 4825).

use std::path::{Path, PathBuf};

use toml::de::DeValue;

use super::reader::{Reads, Section};
use super::values::{Password, number, parsed, password, pattern, text};
use crate::body::policy::Pattern;

const USER_POLICY: &str = "org.openmobilealliance.poc-rules/users/{address}/pocrules";
const GROUP: &str = "org.openmobilealliance.poc-groups/global/index/~~/group/list-service%5b@uri=%22{address}%22%5d";

/// Each path is under `root`, and has [`Xcap::PLACEHOLDER`] in it.
#[derive(Clone, Debug, PartialEq)]
pub struct Xcap {
    /// Without a slash at its end.
    pub root: String,
    pub user_policy: Option<String>,
    pub subscriber_policy: Option<String>,
    pub group: Option<String>,
    /// The addresses that may be groups of the XDMS.
    pub groups: Vec<Pattern>,
    pub login: Option<(String, Password)>,
    /// Without it, the system's.
    pub authorities: Option<PathBuf>,
    pub max_age_ms: u64,
    pub timeout_ms: u64,
}

impl Xcap {
    pub const PLACEHOLDER: &str = "{address}";

    pub(super) fn read(mut section: Section<'_>, directory: &Path) -> Option<Xcap> {
        section.is_present().then_some(())?;
        let url = parsed("a URL such as http://xdms.example.com/xcap-root", |text| {
            let rest = text.strip_prefix("http://").or_else(|| text.strip_prefix("https://"))?;
            let is_plain = fits_in_a_url(rest) && !rest.contains(['@', '?', '{']);
            (is_plain && !rest.starts_with('/')).then(|| text.trim_end_matches('/').to_owned())
        });
        let root = section.require("root", url);
        let (username, password) = (section.get("username", text()), section.get("password", password()));
        if section.has("username") != section.has("password") {
            section.mistake("username", "it goes together with xcap.password");
        }
        Some(Xcap {
            user_policy: section.get("user_policy_path", path()).unwrap_or(Some(USER_POLICY.to_owned())),
            subscriber_policy: section.get("subscriber_policy_path", path()).flatten(),
            group: section.get("group_path", path()).unwrap_or(Some(GROUP.to_owned())),
            groups: section.list("groups", pattern()).unwrap_or_default(),
            login: username.zip(password),
            authorities: section.get("authorities", text()).map(|name| directory.join(name)),
            max_age_ms: 1000 * section.get("max_age", number(0..=86_400u64)).unwrap_or(60),
            timeout_ms: section.get("timeout_ms", number(50..=10_000)).unwrap_or(2000),
            root: root?,
        })
    }
}

/// `false` is for no such document.
fn path() -> impl Reads<Option<String>> {
    |value: &DeValue<'_>| match value.as_bool() {
        Some(false) => Ok(None),
        _ => parsed("false, or a percent-encoded path with {address} in it", |text| {
            let is_usable = fits_in_a_url(text) && !text.replace(Xcap::PLACEHOLDER, "").contains(['{', '}']);
            (is_usable && text.contains(Xcap::PLACEHOLDER)).then(|| Some(text.trim_start_matches('/').to_owned()))
        })(value),
    }
}

fn fits_in_a_url(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"#<>\\^`|".contains(&byte))
}
