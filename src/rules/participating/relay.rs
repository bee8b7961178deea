//! A reference whose content the network is asked to fetch and relay (E.7.1, RFC 4483).
//!
//! The syntax of `emcs-rf` was not at hand, so its values are opaque.

use crate::body::{EXTERNAL_BODY, Part};
use crate::config::{Content, Relay};
use crate::sip::{Params, Quoted, WriteSip};

pub fn is_relay(part: &Part<'_>) -> bool {
    part.is(EXTERNAL_BODY) && part.has_disposition("relay")
}

/// Appends `part` without the client's `emcs-rf`, and with the operator's or without its `relay`.
pub fn rewrite(part: &Part<'_>, out: &mut Vec<u8>, content: &Content) {
    let put_params = |line: &mut Vec<u8>, value| {
        Params::split(value).1.iter().filter(|param| !param.is("emcs-rf")).for_each(|param| line.put(param.text));
    };
    out.line_with(|line| {
        line.put(("Content-Type: ", EXTERNAL_BODY));
        put_params(line, part.content_type);
    });
    out.line_with(|line| {
        line.put(("Content-Disposition: ", if content.relay == Relay::Strip { "render" } else { "relay" }));
        put_params(line, part.disposition);
        content.emcs_rf.iter().for_each(|value| line.put((";emcs-rf=", Quoted(value.bytes()))));
    });
    part.lines_except(&["Content-Type", "Content-Disposition"]).for_each(|line| out.put(line));
    out.put(("\r\n", part.content));
}
