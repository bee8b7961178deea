//! Being the registrar of the served users, or hearing from the core that is.

use super::context::Context;
use super::saving::Kind;
use super::start::Start;
use crate::body::PocBox;
use crate::rules::{RELEASE, box_tags, not_allowed};
use crate::sip::{HeaderKind, Status};
use crate::stack::{Refusal, Registration, address_of_record, screen};

pub fn serve<'a>(cx: &mut Context, start: &Start<'a>) -> Result<(), Refusal<'a>> {
    let Start { site, request, dispatch, server, .. } = *start;
    screen::as_endpoint(request.message)?;
    let user = address_of_record(request.message)?;
    if user != dispatch.sender.identity.address {
        return Err(not_allowed("an address that is not the sender's"));
    }
    site.directory.look_up(&user).user().ok_or(Status::NOT_FOUND)?;
    let limits = (!site.has_core()).then_some(site.config.registrar.expiry);
    let registration = Registration::read(&cx.stack.tx.wire, request, limits)?;
    cx.change_durably((Kind::Registrations, &user), server, |cx| {
        cx.location.update(&mut cx.stack.tx.wire, &user, registration)?;
        cx.location.describe(&cx.stack.tx.wire, &user, request, cx.draft.reset());
        cx.draft.header(HeaderKind::Server, RELEASE);
        Ok(())
    })
}

/// Forks a request that the terminating function has passed to the user's contacts.
pub fn locate<'a>(cx: &mut Context, start: &Start<'a>) -> Result<(), Refusal<'a>> {
    // A contact without feature tags is immune to Accept-Contact, and would ring for a call that its user has barred.
    let is_for_a_box = box_tags::is_required(start.message(), PocBox::Handset);
    let targets = cx
        .location
        .targets(start.dispatch.owner(), start.message(), |params| !is_for_a_box || box_tags::are_in(params))?;
    cx.stack.fork((start.server, start.request), &targets, |edits| edits.remove(HeaderKind::PTalkburstDone))
}
