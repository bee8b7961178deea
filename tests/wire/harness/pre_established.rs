use super::calls::{Call, TEAM};
use super::sim::{Sim, edge};
use crate::sip::{FACTORY, Sip};

pub const FOCUS: &str = "<sip:s7@192.0.2.2:5080;session=prearranged>;isfocus";

/// The client's end of a Pre-established Session.
pub struct Standby {
    pub ok: Sip,
    cseq: u32,
}

impl Standby {
    pub fn request(&mut self, method: &str) -> Sip {
        self.cseq += 1;
        self.ok.as_caller(method, self.cseq)
    }

    pub fn refer(&mut self, refer_to: &str) -> Sip {
        self.request("REFER").set("Refer-To", refer_to)
    }

    /// A REFER that joins the other operator's group, with these embedded headers.
    pub fn join(&mut self, headers: &str) -> Sip {
        self.refer(&format!("<{TEAM};session=prearranged{headers}>"))
    }
}

pub fn pre_establishing(user: &str) -> Sip {
    Sip::invite(edge(), user, FACTORY)
}

impl Sim {
    #[track_caller]
    pub fn stand_by(&mut self, invite: &Sip) -> Standby {
        self.exchange(invite, "100 INVITE");
        let ok = self.take("200 INVITE");
        self.send(&ok.as_caller("ACK", 1));
        Standby { ok, cseq: 1 }
    }

    /// Has `refer` accepted, confirms its first NOTIFY, and returns the INVITE that it causes.
    #[track_caller]
    pub fn refer(&mut self, refer: &Sip) -> Sip {
        self.exchange(refer, "202 REFER");
        self.assert_notified("SIP/2.0 100 Trying", "active;expires=300");
        self.take("INVITE")
    }

    /// Joins the group over `standby`. `ok` is the NOTIFY that reports the 200.
    #[track_caller]
    pub fn join_over(&mut self, standby: &mut Standby) -> Call {
        let onward = self.refer(&standby.join(""));
        self.exchange(&onward.answer().set("Contact", FOCUS), "ACK");
        Call { onward, ok: self.assert_notified("SIP/2.0 200 OK", "terminated;reason=noresource") }
    }

    /// Takes and confirms a NOTIFY, which must have this status line and state.
    #[track_caller]
    pub fn assert_notified(&mut self, status_line: &str, state: &str) -> Sip {
        let notify = self.confirm("NOTIFY");
        assert_eq!(
            (notify.body.lines().next().unwrap(), notify.get("Subscription-State").as_str()),
            (status_line, state)
        );
        notify
    }
}
