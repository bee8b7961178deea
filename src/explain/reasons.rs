//! What a refusal at a step means, for the steps whose response does not say.

pub fn reason_for(step: &str) -> Option<&'static str> {
    Some(match step {
        "7.3.2.2/1" | "7.3.1.4/own.1" | "7.3.1.4/b2bua.1" => "the server is too busy for a call without priority",
        "7.3.2.2/2" => "the Contact lacks isfocus, so no Controlling Function has sent this invitation",
        "7.3.2.2/4" => "no client of the invited user has published its settings",
        "7.3.2.2/5" | "7.3.2.7/2" | "7.4/policy" => "the user's access policy rejects this sender",
        "7.3.2.2/6" | "7.4/anonymity" => "the user's access policy rejects anonymous senders",
        "7.3.2.2/7" => "every client of the invited user has session barring on",
        "7.3.2.2/8a" => "the subscriber's access policy bars this incoming call",
        "7.3.2.2/8b" => "the invited user's conditional barring bars this call",
        "7.3.2.2/14" => "the invited user's media stream barring leaves no stream of the offer",
        "7.3.2.3.4.4/1" => "a handset's box would record a caller who cannot be told so",
        "7.3.4.1.2.3/2" => "every client of the user has alert barring on",
        "7.3.1.1/invite.12a" => "the subscriber's access policy bars this outgoing call",
        "7.3.1.1/invite.12b" => "the caller's own conditional barring bars this call",
        "7.3.1.4/own.11" | "7.3.1.4/b2bua.3" | "7.3.1.2/5" | "7.3.1.3/2" | "7.2.1/offer" | "8.1.1/1" => {
            "the SDP offer is missing, or has no stream and codec that can be carried"
        }
        "7.3.1.4/own.4a" | "7.3.1.4/b2bua.9a" | "7.3.1.4/proxy.4a" | "7.3.1.5/types" | "7.3.2.2/10a" | "7.3.2.7/4a" => {
            "the body has media of a type that [content] does not allow"
        }
        "7.3.1.4/own.4b" | "7.3.1.4/b2bua.9b" | "7.3.1.4/proxy.4b" | "7.3.1.5/size" | "7.3.2.2/10b" | "7.3.2.7/4b"
        | "7.4/size" | "7.2.1.12/size" => "the body is larger than is allowed",
        "7.2.1/content" => "the body has media that [content] does not allow",
        "7.3.1.5/2" => "the REFER asks for discrete media, which its Pre-established Session lacks",
        "7.3.1.14/1" | "7.2.1.11/event" => "the Event header names another package",
        "7.3.1.14/5" => "its body, SIP-If-Match or Expires cannot be taken",
        "7.2.1.11/accept" => "the Accept header lacks application/conference-info+xml",
        "7.2.1.12/loop" => "this is a copy of an advertisement that the server has sent itself",
        "7.5.1/session" => "the session is not up",
        _ => return None,
    })
}
