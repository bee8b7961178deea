//! A user or a group that a host keeps itself, in the form that it would have in the operator's files.

use std::path::Path;
use std::sync::Arc;

use super::documents::Author;
use super::error::{ConfigError, Remark};
use super::group;
use super::model::Config;
use super::reader::read_document;
use super::user::{Documents, User};
use super::values::address;
use crate::body::group::Group;
use crate::body::policy::Ruleset;

#[derive(Clone)]
pub enum Record {
    User(Arc<User>),
    Group(Arc<Group>),
    Holdings(Arc<Holdings>),
}

/// What an XDMS holds for one address. Who is served is still for the configuration to say.
#[derive(Clone, Default)]
pub struct Holdings {
    pub documents: Documents,
    pub group: Option<Arc<Group>>,
    /// The ETags of the user's policy, the subscriber's and the group.
    pub tags: [Option<Box<str>>; 3],
}

impl Record {
    /// Whether it says no more than having no record does.
    pub fn is_blank(&self) -> bool {
        let has_nothing = |Holdings { documents, group, .. }: &Holdings| {
            group.is_none() && documents.of_user.is_none() && documents.of_subscriber.is_none()
        };
        matches!(self, Record::Holdings(holdings) if has_nothing(holdings))
    }

    /// `toml` has the keys of a `[[user]]` but for `address`, so one record can serve many.
    pub fn user(toml: &[u8], config: &Config) -> Result<Record, ConfigError> {
        let (user, _) = read_document(toml, Path::new("user"), |mut keys| Some(User::read(&mut keys, &config.qoe)))?;
        Ok(Record::User(Arc::new(user)))
    }

    /// `toml` has the keys of a `[[group]]`.
    pub fn group(toml: &[u8]) -> Result<Record, ConfigError> {
        let (group, _) = read_document(toml, Path::new("group"), |mut keys| {
            let address = keys.require("address", address());
            group::read(&mut keys, address)
        })?;
        Ok(Record::Group(Arc::new(group)))
    }

    /// `xml` is as in `group_dir`, with one group.
    pub fn group_document(xml: &[u8]) -> Result<Record, ConfigError> {
        let name = Path::new("group");
        let groups = Group::read(xml).map_err(|faults| ConfigError(Remark::of_faults(name, faults)))?;
        match <[_; 1]>::try_from(groups) {
            Ok([(_, group)]) => Ok(Record::Group(Arc::new(group))),
            Err(_) => Err(ConfigError(vec![Remark::new(name, None, "expected one <list-service>".to_owned())])),
        }
    }

    /// `xml` is as in `policy_dir`. Other holders of the record keep what they have.
    pub fn set_policy(&mut self, author: Author, xml: &[u8]) -> Result<(), ConfigError> {
        let name = Path::new("policy");
        let Record::User(user) = self else {
            return Err(ConfigError(vec![Remark::new(name, None, "only a user has an access policy".to_owned())]));
        };
        let rules = Ruleset::read(xml).map_err(|faults| ConfigError(Remark::of_faults(name, faults)))?;
        *author.place_in(&mut Arc::make_mut(user).documents) = Some(rules);
        Ok(())
    }
}
