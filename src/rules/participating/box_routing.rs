//! 7.3.2.3.4.1 and 7.3.4.1.2.9: whether a PoC Box may take an invitation, which one, and when.

use arrayvec::ArrayVec;

use super::circumstances::Circumstances;
use super::facts::Facts;
use super::receivers::Receivers;
use crate::body::policy::Action;
use crate::body::{PocBox, Setting};

use crate::directory::Client;
use crate::rules::box_tags;
use crate::rules::trace::Trace;
use crate::sip::{Message, Status};

/// In the order in which they are tried.
pub type Boxes = ArrayVec<PocBox, 2>;

/// Steps 1 and 2, and the access policy: the user's boxes that may take `invite` at all.
pub fn open_to(invite: Message<'_>, facts: &Facts<'_, '_>, case: &Circumstances<'_>, trace: &mut Trace) -> Boxes {
    let mut boxes = facts.user.poc_boxes.clone();
    boxes.retain(|&mut kind| {
        let is_rejected = box_tags::is_rejected(invite, kind);
        trace.step_if(if kind == PocBox::Network { "7.3.2.3.4.1/1a" } else { "7.3.2.3.4.1/1b" }, is_rejected);
        !is_rejected
    });
    if boxes.is_empty() {
        return boxes;
    }
    if !is_willing(facts) {
        trace.step("7.3.2.3.4.1/2");
        return Boxes::new();
    }
    let names = |action| case.for_a_caller(|occasion| case.policy.grants(action, &occasion));
    let (network, handset) = (names(Action::StoreInNetwork), names(Action::StoreInHandset));
    let (is_denied, before) = (case.for_a_caller(|occasion| case.policy.denies(Action::Store, &occasion)), boxes.len());
    boxes.retain(|&mut kind| !is_denied && (network == handset || network == (kind == PocBox::Network)));
    trace.step_if("7.3.2.3.4.1/policy", boxes.len() < before);
    boxes
}

/// Steps 3 to 5: those of `boxes` that get the invitation in place of the `receivers`, if any does.
pub fn at_once(invite: Message<'_>, boxes: &Boxes, receivers: Receivers<'_>, trace: &mut Trace) -> Option<Boxes> {
    let is_asked_for = |kind| boxes.contains(&kind) && box_tags::is_required(invite, kind);
    let (step, first) = match *boxes.first()? {
        _ if is_asked_for(PocBox::Handset) => ("7.3.2.3.4.1/3", PocBox::Handset),
        _ if is_asked_for(PocBox::Network) => ("7.3.2.3.4.1/4", PocBox::Network),
        first if receivers.is_empty() => ("7.3.2.3.4.1/barred", first),
        _ if !receivers.iter().all(always_uses_the_box) => return None,
        PocBox::Network => ("7.3.2.3.4.1/5a", PocBox::Network),
        PocBox::Handset => ("7.3.2.3.4.1/5b", PocBox::Handset),
    };
    trace.step(step);
    Some(boxes.iter().copied().skip_while(|&kind| kind != first).collect())
}

pub fn always_uses_the_box(client: Client<'_>) -> bool {
    client.settings.choice(Setting::PocBoxUse) == Some("unconditional")
}

/// 7.3.2.3.4.2, whose text was not at hand: whether a box takes over after the user's clients have failed so.
pub fn takes_over(status: Status, has_response: bool, facts: &Facts<'_, '_>, trace: &mut Trace) -> bool {
    let does = is_willing(facts) && (!has_response || facts.config.poc_box.on_status.contains(&status));
    trace.step_if(if has_response { "7.3.2.3.4.2/failure" } else { "7.3.2.3.4.2/timeout" }, does);
    does
}

fn is_willing(facts: &Facts<'_, '_>) -> bool {
    Receivers::all_or_defaults(facts).any_has(Setting::PocBoxUse)
}
