use super::calls::DAVE;
use super::sim::{Sim, edge};
use crate::sip::{ALICE, Sip};

pub const ERIN: &str = "sip:erin@other.example.net";
pub const FRED: &str = "sip:fred@other.example.net";
/// A member of no group.
pub const OLGA: &str = "sip:olga@other.example.net";
pub const CRANES: &str = "sip:cranes@poc.example.com";
pub const LOUNGE: &str = "sip:lounge@poc.example.com";

/// An INVITE of a user of another operator, which reaches the Controlling Function as it is.
pub fn joining(user: &str, target: &str) -> Sip {
    Sip::invite(edge(), user, target)
}

pub fn subscribe(user: &str, target: &str) -> Sip {
    Sip::initial(edge(), "SUBSCRIBE", user, target)
        .set("Event", "conference")
        .set("Contact", "<sip:watcher@192.0.2.3:5061>")
}

/// A session of the pre-arranged group that Dave has started, and that Erin and Fred have answered.
pub struct Meeting {
    /// His 200.
    pub dave: Sip,
    /// Their invitations.
    pub erin: Sip,
    pub fred: Sip,
}

impl Sim {
    /// Has the pre-arranged group of Dave, Erin and Fred, and a chat group of them and Alice. Each has `group_keys` too.
    pub fn with_groups(keys: &str, group_keys: &str) -> Sim {
        let members = format!("'{DAVE}', '{ERIN}', '{FRED}'");
        let cranes =
            format!("[[group]]\naddress = '{CRANES}'\nnick_name = 'Cranes'\nmembers = [{members}]\n{group_keys}");
        let lounge =
            format!("[[group]]\naddress = '{LOUNGE}'\ntype = 'chat'\nmembers = [{members}, '{ALICE}']\n{group_keys}");
        Sim::with_users(keys, &format!("{cranes}\n{lounge}"))
    }

    #[track_caller]
    pub fn invite_for(&mut self, user: &str) -> Sip {
        self.take_where(|sent| sent.label() == "INVITE" && sent.uri() == user)
    }

    /// Takes and acknowledges the 200 that `invite` has got.
    #[track_caller]
    pub fn take_ok(&mut self, invite: &Sip) -> Sip {
        let ok = self.take_where(|sent| sent.label() == "200 INVITE" && sent.get("Call-ID") == invite.get("Call-ID"));
        self.send(&ok.as_caller("ACK", 1));
        ok
    }

    /// Has `invite` answered at once.
    #[track_caller]
    pub fn join(&mut self, invite: &Sip) -> Sip {
        self.exchange(invite, "100 INVITE");
        self.take_ok(invite)
    }

    #[track_caller]
    pub fn meet(&mut self) -> Meeting {
        self.meet_by(&joining(DAVE, CRANES))
    }

    /// The same with another INVITE of Dave's that invites them.
    #[track_caller]
    pub fn meet_by(&mut self, invite: &Sip) -> Meeting {
        self.exchange(invite, "100 INVITE");
        let [erin, fred] = [ERIN, FRED].map(|user| self.invite_for(user));
        [&erin, &fred].into_iter().for_each(|invitation| _ = self.exchange(&invitation.answer(), "ACK"));
        Meeting { dave: self.take_ok(invite), erin, fred }
    }

    /// Confirms the BYEs that are sent now, which must be in exactly the dialogs of these messages.
    #[track_caller]
    pub fn assert_hung_up(&mut self, dialogs: &[&Sip]) {
        for dialog in dialogs {
            let bye = self.take_where(|sent| sent.label() == "BYE" && sent.get("Call-ID") == dialog.get("Call-ID"));
            self.send(&bye.reply(200));
        }
        self.assert_silent();
    }
}

pub fn advertising(user: &str, target: &str) -> Sip {
    let message =
        Sip::initial(edge(), "MESSAGE", user, target).set("Accept-Contact", "*;+g.poc.groupad;require;explicit");
    message.typed("application/vnd.poc.group-advertisement+xml", "<group-advertisement/>")
}
