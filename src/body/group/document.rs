//! Reading a group document. Below the root, elements go by their local names.

use std::collections::HashSet;

use super::{Group, MAX_PARTICIPANTS, Party};
use crate::body::policy::{Fault, MediaKinds, lists_poc};
use crate::body::xml::{Element, boolean};
use crate::sip::Address;

const LIST_SERVICE: &str = "urn:oma:xml:poc:list-service";
const SETTINGS: [&str; 7] = [
    "display-name",
    "list",
    "invite-members",
    "max-participant-count",
    "ruleset",
    "session-active-policy",
    "supported-services",
];
/// An entry and its name for each member, and room for the rules.
const MAX_ELEMENTS: usize = 3 * MAX_PARTICIPANTS;

impl Group {
    /// The groups of `xml`, each with its line, or the first fault of each faulty element.
    pub fn read(xml: &[u8]) -> Result<Vec<(usize, Group)>, Vec<Fault>> {
        let root = Element::parse_up_to(xml, MAX_ELEMENTS).map_err(|error| vec![error.into()])?;
        if !root.is(LIST_SERVICE, "group") || root.children.is_empty() {
            let expected = format_args!("expected <group xmlns=\"{LIST_SERVICE}\"> around <list-service>");
            return Err(vec![Fault::at(&root, expected)]);
        }
        let (mut groups, mut faults) = (Vec::new(), Vec::new());
        for service in &root.children {
            match read_address(service).map(Group::new) {
                Ok(mut group) => {
                    group.read_settings(service, &mut faults);
                    groups.push((service.line, group));
                }
                Err(fault) => faults.push(fault),
            }
        }
        if faults.is_empty() { Ok(groups) } else { Err(faults) }
    }

    fn read_settings(&mut self, service: &Element, faults: &mut Vec<Fault>) {
        let mut seen = HashSet::new();
        for setting in &service.children {
            if SETTINGS.contains(&setting.name.as_str()) && !seen.insert(&setting.name) {
                faults.push(Fault::at(setting, "stands twice"));
            }
            self.read_setting(setting, faults);
        }
        if self.min_participants > self.max_participants {
            faults.push(Fault::at(service, "its <min-participant-count> is above its <max-participant-count>"));
        }
    }

    fn read_setting(&mut self, element: &Element, faults: &mut Vec<Fault>) {
        let children = element.children.iter();
        let mut note = |verdict: Result<(), Fault>| faults.extend(verdict.err());
        match element.name.as_str() {
            "display-name" => note(read_name(element).map(|name| self.nick_name = name)),
            "list" => children.for_each(|entry| note(self.read_member(entry))),
            "invite-members" => {
                let value = boolean(element.text()).ok_or_else(|| Fault::at(element, "expected true or false"));
                note(value.map(|is_true| self.is_prearranged = is_true));
            }
            "max-participant-count" => note(
                read_number(element, 2, "participants")
                    .map(|count| self.max_participants = MAX_PARTICIPANTS.min(count as usize)),
            ),
            "ruleset" => children.for_each(|rule| note(self.rules.read(rule))),
            "session-active-policy" => {
                note(Fault::unless_bare(element, &["must-understand"]));
                children.for_each(|term| note(self.read_active_policy(term, element)));
            }
            "supported-services" => note(self.read_services(element)),
            _ if element.namespace.is_empty() || element.namespace == LIST_SERVICE => {
                note(Err(Fault::unknown(element, &SETTINGS)))
            }
            _ => note(unless_required(element, element, &SETTINGS)),
        }
    }

    fn read_member(&mut self, entry: &Element) -> Result<(), Fault> {
        match entry.name.as_str() {
            "entry" => {}
            "external" => {
                return Err(Fault::at(entry, "a list that is kept elsewhere cannot be fetched; name its members here"));
            }
            _ => return Err(Fault::unknown(entry, &["entry"])),
        }
        let member = entry.attribute("uri").and_then(Party::parse_whole);
        let member = member.ok_or_else(|| Fault::at(entry, "needs a `uri` like sip:a@example.com"))?;
        let name = entry.children.iter().find(|child| child.name == "display-name");
        self.add_member(member, name.map(read_name).transpose()?.flatten());
        Ok(())
    }

    fn read_active_policy(&mut self, term: &Element, policy: &Element) -> Result<(), Fault> {
        match term.name.as_str() {
            "max-duration" => self.max_duration = Some(read_number(term, 1, "seconds")?),
            "min-participant-count" => self.min_participants = read_number(term, 1, "participants")? as usize,
            _ => unless_required(term, policy, &["max-duration", "min-participant-count"])?,
        }
        Ok(())
    }

    fn read_services(&mut self, services: &Element) -> Result<(), Fault> {
        if !lists_poc(services)? {
            return Err(Fault::at(services, "lacks <service enabler=\"poc\"/>, so this is no PoC Group"));
        }
        let is_poc =
            |service: &&Element| service.attribute("enabler").is_some_and(|name| name.eq_ignore_ascii_case("poc"));
        let terms = services.children.iter().filter(is_poc).flat_map(|service| &service.children);
        for media in terms.filter(|term| term.name == "group-media") {
            self.barred_media = MediaKinds::read(media)?.others();
        }
        Ok(())
    }
}

fn read_address(service: &Element) -> Result<Address, Fault> {
    if service.name != "list-service" {
        return Err(Fault::unknown(service, &["list-service"]));
    }
    let address = service.attribute("uri").and_then(Address::parse_whole);
    address.ok_or_else(|| Fault::at(service, "needs a `uri` like sip:cranes@example.com"))
}

fn read_name(element: &Element) -> Result<Option<String>, Fault> {
    match element.text() {
        text if text.contains(char::is_control) => Err(Fault::at(element, "expected one line")),
        text => Ok((!text.is_empty()).then(|| text.to_owned())),
    }
}

fn read_number(element: &Element, least: u32, unit: &str) -> Result<u32, Fault> {
    let number = element.text().parse().ok().filter(|&number| number >= least);
    number.ok_or_else(|| Fault::at(element, format_args!("expected a number of {unit}, at least {least}")))
}

/// An extension that we lack may be passed over, unless `marked` says that it must be understood or it looks like a
/// slip for one of the `known`.
fn unless_required(element: &Element, marked: &Element, known: &[&str]) -> Result<(), Fault> {
    if known.iter().any(|name| strsim::damerau_levenshtein(&element.name, name) <= 2) {
        return Err(Fault::unknown(element, known));
    }
    match marked.attribute("must-understand").map(boolean) {
        None | Some(Some(false)) => Ok(()),
        Some(_) => Err(Fault::at(element, "must be understood, and talkburst does not support it")),
    }
}
