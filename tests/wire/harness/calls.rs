use super::sim::{Sim, core, edge};
use crate::sip::{ALICE, Sip};

/// A group at another operator, so that only the originating function is on the way.
pub const TEAM: &str = "sip:team@other.example.net";
pub const DAVE: &str = "sip:dave@other.example.net";

pub const NOT_FOR_POC: &str = "no +g.poc.talkburst in Accept-Contact";

pub const AUTOMATIC: &str = "<am-settings><answer-mode>automatic</answer-mode></am-settings>";
pub const MANUAL: &str = "<am-settings><answer-mode>manual</answer-mode></am-settings>";
pub const BARRED: &str = r#"<isb-settings><incoming-session-barring active="true"/></isb-settings>"#;

pub fn invite() -> Sip {
    Sip::invite(edge(), ALICE, TEAM)
}

/// Another operator's Controlling Function invites one of our users.
pub fn invitation(user: &str) -> Sip {
    let contact = "<sip:session9@192.0.2.3:5061;session=adhoc>;+g.poc.talkburst;isfocus";
    Sip::invite(edge(), DAVE, user).set("Contact", contact).set("Referred-By", format!("<{DAVE}>"))
}

/// A call across the server.
pub struct Call {
    /// The INVITE that the server sent on.
    pub onward: Sip,
    /// The 200 that the caller got.
    pub ok: Sip,
}

impl Sim {
    /// Returns the INVITE that the server sends on.
    #[track_caller]
    pub fn place(&mut self, invite: &Sip) -> Sip {
        self.exchange(invite, "100 INVITE");
        self.take("INVITE")
    }

    #[track_caller]
    pub fn connect(&mut self) -> Call {
        self.connect_with(&invite(), |answer| answer)
    }

    #[track_caller]
    pub fn connect_with(&mut self, invite: &Sip, edit_answer: impl FnOnce(Sip) -> Sip) -> Call {
        let onward = self.place(invite);
        let ok = self.exchange(&edit_answer(onward.answer()), "200 INVITE");
        self.exchange(&ok.as_caller("ACK", 1), "ACK");
        Call { onward, ok }
    }

    /// Takes a request and gives it a 200.
    #[track_caller]
    pub fn confirm(&mut self, method: &str) -> Sip {
        let request = self.take(method);
        self.send(&request.reply(200));
        request
    }

    /// The caller hangs up.
    #[track_caller]
    pub fn release(&mut self, call: &Call) {
        self.send(&call.ok.as_caller("BYE", 99));
        self.confirm("BYE");
        self.take("200 BYE");
    }

    #[track_caller]
    pub fn publish(&mut self, user: &str, settings: &str) -> Sip {
        self.exchange(&Sip::publish(core(), user, "handset", settings), "200 PUBLISH")
    }

    /// Takes the failure that `invite` must get, and acknowledges it. Nothing but a 100 may come with it.
    #[track_caller]
    pub fn refusal(&mut self, invite: &Sip, status: u16) -> Sip {
        let failure = self.exchange(invite, &format!("{status} INVITE"));
        self.send(&invite.ack_of(&failure));
        assert!(self.take_all().iter().all(|sent| sent.label() == "100 INVITE"));
        failure
    }

    /// The same, and it must be this step that refuses, with this warning.
    #[track_caller]
    pub fn assert_refused(&mut self, invite: &Sip, status: u16, step: &str, warning: &str) -> Sip {
        self.steps();
        let failure = self.refusal(invite, status);
        assert_eq!(self.steps().iter().filter(|step| step.refused).map(|step| step.id).collect::<Vec<_>>(), [step]);
        assert_eq!(failure.get("Warning"), if warning.is_empty() { String::new() } else { warned(warning) });
        failure
    }
}

pub fn warned(text: &str) -> String {
    format!("399 poc.example.com \"{text}\"")
}

impl Sip {
    /// Each header must have exactly its value; an empty one means that it is absent.
    #[track_caller]
    pub fn assert_has(&self, headers: &[(&str, &str)]) {
        for (name, value) in headers {
            assert_eq!(self.get(name), *value, "{name} in {self:?}");
        }
    }

    /// The fields of the `o=` line.
    pub fn origin(&self) -> Vec<String> {
        self.body.lines().find_map(|line| line.strip_prefix("o=")).unwrap().split(' ').map(String::from).collect()
    }

    /// The body's lines from `c=` on, with `P` for each port that is not zero.
    pub fn media(&self) -> String {
        let hide_port = |line: &str| match line.splitn(3, ' ').collect::<Vec<_>>()[..] {
            [kind, port, rest] if kind.starts_with("m=") && port != "0" => {
                assert!((20_000..30_000).contains(&port.parse::<u16>().unwrap()));
                format!("{kind} P {rest}")
            }
            _ => line.to_owned(),
        };
        let lines = self.body.lines().skip_while(|line| !line.starts_with("c=")).take_while(|line| !line.is_empty());
        lines.filter(|line| *line != "t=0 0").map(hide_port).collect::<Vec<_>>().join("\n")
    }
}
