use super::sim::{Sim, core, edge};
use crate::sip::{ALICE, FACTORY, Sip, unique};

/// A group at another operator, so that only the originating function is on the way.
pub const TEAM: &str = "sip:team@other.example.net";
pub const DAVE: &str = "sip:dave@other.example.net";

pub const NOT_FOR_POC: &str = "no +g.poc.talkburst in Accept-Contact";

pub const AUTOMATIC: &str = "<am-settings><answer-mode>automatic</answer-mode></am-settings>";
pub const MANUAL: &str = "<am-settings><answer-mode>manual</answer-mode></am-settings>";
pub const BARRED: &str = r#"<isb-settings><incoming-session-barring active="true"/></isb-settings>"#;
pub const SIMULTANEOUS: &str = r#"<sss-settings><simultaneous-sessions-support active="true"/></sss-settings>"#;
pub const ALERTS_BARRED: &str = r#"<ipab-settings><incoming-personal-alert-barring active="true"/></ipab-settings>"#;
pub const WANTS_CONTENT: &str =
    r#"<r2:text-content active="1"/><r2:included-media-content active="1"/><r2:referenced-media-content active="1"/>"#;

pub const DISCARDED: &str = "108 Media content in INVITE discarded";
pub const TOO_MANY_SESSIONS: &str = "104 Too many Simultaneous PoC Sessions";

/// Speech and video under one floor, in the form of release 2. It needs H264 among the codecs.
pub const MULTIMEDIA: &str = "v=0\no=caller 7 7 IN IP4 203.0.113.7\ns=-\nc=IN IP4 203.0.113.7\nt=0 0\n\
    m=audio 4000 RTP/AVP 0\ni=speech\na=label:s\nm=video 4004 RTP/AVP 96\na=rtpmap:96 H264/90000\na=label:v\n\
    m=application 4002 udp TBCP\na=fmtp:TBCP multimedia=1\na=floorid:0 mstrm:s v\n";
pub const WITH_VIDEO: &str = "media.codecs = ['AMR', 'PCMU', 'H264']";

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

    /// The same for a request other than INVITE.
    #[track_caller]
    pub fn assert_turned_down(&mut self, request: &Sip, status: u16, step: &str, warning: &str) -> Sip {
        self.steps();
        let failure = self.exchange(request, &format!("{status} {}", request.label()));
        self.assert_refusing_step(&failure, step, warning);
        self.assert_silent();
        failure
    }

    /// The same, and it must be this step that refuses, with this warning.
    #[track_caller]
    pub fn assert_refused(&mut self, invite: &Sip, status: u16, step: &str, warning: &str) -> Sip {
        self.steps();
        let failure = self.refusal(invite, status);
        self.assert_refusing_step(&failure, step, warning);
        failure
    }

    #[track_caller]
    pub fn assert_refusing_step(&mut self, failure: &Sip, step: &str, warning: &str) {
        assert_eq!(self.steps().iter().filter(|step| step.refused).map(|step| step.id).collect::<Vec<_>>(), [step]);
        assert_eq!(failure.get("Warning"), if warning.is_empty() { String::new() } else { warned(warning) });
    }

    /// Places `invite`, has it declined, and returns the INVITE that the server sent on.
    #[track_caller]
    pub fn probe(&mut self, invite: &Sip) -> Sip {
        let onward = self.place(invite);
        self.decline(&onward, 486);
        self.take_all();
        onward
    }

    /// Answers an INVITE of the server's with a failure, and takes its ACK.
    #[track_caller]
    pub fn decline(&mut self, onward: &Sip, status: u16) {
        self.exchange(&onward.reply(status), "ACK");
    }
}

/// The text of warning 121.
pub fn due_to(reason: &str) -> String {
    format!("121 Function not allowed due to {reason}")
}

/// An element that turns a release 2 setting on.
pub fn on(setting: &str) -> String {
    format!("<r2:{setting} active='true'/>")
}

pub fn rule(conditions: &str, action: &str, value: &str) -> String {
    format!(
        "<rule id='r{}'><conditions>{conditions}</conditions><actions><{action}>{value}</{action}></actions></rule>",
        unique()
    )
}

pub fn identity(uri: &str) -> String {
    format!("<identity><one id='{uri}'/></identity>")
}

/// The id of a step that has these numbers in the three branches.
pub fn step_in(branch: &str, numbers: [&str; 3]) -> String {
    let place = ["own", "b2bua", "proxy"].iter().position(|name| *name == branch).unwrap();
    format!("7.3.1.4/{branch}.{}", numbers[place])
}

pub type CallBy = fn(&str) -> Sip;

/// The three branches of 7.3.1.4: each one's keys, its name in step ids, and a call by a user that takes it.
pub fn branches(keys: &str) -> [(String, &'static str, CallBy); 3] {
    let to_team: CallBy = |user| Sip::invite(edge(), user, TEAM);
    [
        (keys.to_owned(), "own", |user| Sip::invite(edge(), user, FACTORY).listing(&[DAVE])),
        (keys.to_owned(), "b2bua", to_team),
        (format!("{keys}\nparticipating.mode = 'proxy'"), "proxy", to_team),
    ]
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

    /// Replaces `old` in the body, which must have it.
    #[track_caller]
    pub fn replacing(self, old: &str, new: &str) -> Sip {
        let [old, new] = [old, new].map(|text| text.replace('\n', "\r\n"));
        assert!(self.body.contains(&old), "{self:?}");
        Sip { body: self.body.replacen(&old, &new, 1), ..self }
    }

    pub fn with_profile(self, profile: &str) -> Sip {
        self.replacing("t=0 0\n", &format!("t=0 0\na=poc-qoe:{profile}\n"))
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
