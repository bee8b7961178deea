//! Taking in the files of `group_dir` and `policy_dir`.

use std::path::Path;

use super::error::Remark;
use super::model::Config;
use super::user::Documents;
use crate::body::group::Group;
use crate::body::policy::Ruleset;
use crate::sip::Address;

/// Who sets a document's rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Author {
    User,
    /// Whoever pays for the user, such as an employer.
    Subscriber,
}

impl Author {
    pub(super) fn place_in(self, documents: &mut Documents) -> &mut Option<Ruleset> {
        if self == Author::User { &mut documents.of_user } else { &mut documents.of_subscriber }
    }

    pub fn of_folder(folder: &Path) -> Option<Author> {
        match folder.file_name()?.to_str()? {
            "users" => Some(Author::User),
            "subscribers" => Some(Author::Subscriber),
            _ => None,
        }
    }
}

impl Config {
    /// Takes the groups of the document `xml`.
    pub(crate) fn add_groups(&mut self, file: &Path, xml: &[u8]) -> Result<(), Vec<Remark>> {
        let groups = Group::read(xml).map_err(|faults| Remark::of_faults(file, faults))?;
        let mut mistakes = Vec::new();
        for (line, group) in groups {
            let remark = |text: &str| Remark::new(file, Some(line), format!("<list-service>: {text}"));
            if group.rules.is_empty() {
                self.notices.push(remark("has no rules, so nobody may start or join its session"));
            }
            mistakes.extend(self.people.add_group(group, Some(&self.conference_factory)).err().map(remark));
        }
        if mistakes.is_empty() { Ok(()) } else { Err(mistakes) }
    }

    /// Takes `xml` as the document of the user that `file` is named after.
    pub(crate) fn add_policy(&mut self, author: Author, file: &Path, xml: &[u8]) -> Result<(), Vec<Remark>> {
        let remark = |text: &str| Remark::new(file, None, text.to_owned());
        let user = user_of(file).ok_or_else(|| vec![remark("expected a name such as alice@example.com.xml")])?;
        if !self.people.serves(&user) {
            return Err(vec![remark("no [[user]] has the address in this name")]);
        }
        let rules = Ruleset::read(xml).map_err(|faults| Remark::of_faults(file, faults))?;
        if rules.has_additions() && !(author == Author::Subscriber && self.content.subscribers_may_add) {
            self.notices
                .push(remark("adds no content: that takes a subscriber's document and content.subscribers_may_add"));
        }
        if rules.foreign_rules > 0 {
            self.notices.push(remark("has rules without effect: their service-list lacks <service enabler=\"poc\"/>"));
        }
        let documents = self.people.documents.entry(user.as_bytes().into()).or_default();
        author
            .place_in(documents)
            .replace(rules)
            .map_or(Ok(()), |_| Err(vec![remark("another file in this folder names the same address")]))
    }
}

/// The name may leave out `sip:`.
fn user_of(file: &Path) -> Option<Address> {
    let name =
        file.file_stem()?.to_str().filter(|_| file.extension().is_some_and(|end| end.eq_ignore_ascii_case("xml")))?;
    Address::parse_whole(name).or_else(|| Address::parse_whole(&format!("sip:{name}")))
}
