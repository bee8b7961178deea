//! One `[[group]]` table.

use super::floor::read_priorities;
use super::reader::Section;
use super::values::{boolean, choice, number, parsed, pattern, text};
use crate::body::group::{Group, MAX_PARTICIPANTS, Party, Right};
use crate::body::policy::Condition;
use crate::sip::Address;

/// What the members may do, and those whom the group is open to.
const USUAL_RIGHTS: [Right; 5] = [Right::Initiate, Right::Join, Right::Invite, Right::SeeParticipants, Right::AddMedia];

/// The other keys are read without an `address` too, so that their mistakes are reported.
pub(super) fn read(section: &mut Section<'_>, address: Option<Address>) -> Option<Group> {
    let mut group = Group::new(address.clone().unwrap_or_else(|| Address::from_canonical(&[])));
    group.is_prearranged = section.get("type", choice(&[("prearranged", true), ("chat", false)])).unwrap_or(true);
    group.nick_name = section.get("nick_name", text());
    group.max_participants = section.get("max_participants", number(2..=MAX_PARTICIPANTS)).unwrap_or(MAX_PARTICIPANTS);
    group.max_duration = section.get("max_duration", number(1..=u32::MAX));
    group.allows_phones = section.get("allow_phones", boolean()).unwrap_or(false);
    group.priorities = read_priorities(section);
    let member = parsed("an address such as sip:alice@example.com", Party::parse_whole);
    section.list("members", member).into_iter().flatten().for_each(|member| group.add_member(member, None));

    let is_anonymous = section.get("allow_anonymous", boolean()).unwrap_or(false);
    let rights: Vec<Right> = USUAL_RIGHTS.into_iter().chain(is_anonymous.then_some(Right::BeAnonymous)).collect();
    group.rules.give_members(&rights);
    let mut give = |key, rights: &[Right]| {
        let patterns = section.list(key, pattern());
        patterns.map(|patterns| group.rules.give(Condition::Identity(patterns.into_iter().collect()), rights)).is_some()
    };
    let is_open = give("open_to", &rights);
    give("may_expel", &[Right::Expel]);
    if group.members().is_empty() && (group.is_prearranged || !is_open) {
        section.notice("members", "there are none, so this group can have no session");
    }
    address.map(|_| group)
}
