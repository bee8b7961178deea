//! The people, and what they may take it into their heads to do.

use talkburst::Transport;
use talkburst::internals::Link;

use super::SECOND;
use super::agents::{Agents, Phase};
use super::oracle::SECRET;
use crate::sip::{FACTORY, OFFER, Sip, unique};

pub const MAX_SESSIONS: u32 = 3;
pub const CONFIG: &str = "domain = 'poc.example.com'
    sip.listen = 'udp:192.0.2.1:5060'
    sip.core = 'udp:192.0.2.2:5080'
    sip.session_expires = 90
    media.max_ports = 64
    limits.source_rate = 0
    floor.inactivity = 0
    poc_box = { no_answer_timeout = 2, max_duration = 20 }
    controlling.open_to = '*'
    qoe = { profiles = ['basic', 'government'], preemption = true }
    user = [
        { address = 'sip:*@poc.example.com', auto_answer_from = '*', may_override_manual_answer = true },
        { address = 'sip:user0@poc.example.com', poc_box = 'network', max_priority = 'wps.0' },
    ]
    [[group]]
    address = 'sip:small@poc.example.com'
    members = ['sip:user0@poc.example.com', 'sip:user1@poc.example.com', 'sip:far0@other.example.net']
    open_to = '*'
    allow_anonymous = true
    [[group]]
    address = 'sip:large@poc.example.com'
    members = ['sip:user2@poc.example.com', 'sip:user3@poc.example.com', 'sip:user4@poc.example.com', 'sip:user5@poc.example.com', 'sip:far1@other.example.net']
    open_to = '*'
    may_expel = '*'
    allow_anonymous = true
    max_participants = 6
    [[group]]
    address = 'sip:chat@poc.example.com'
    type = 'chat'
    open_to = '*'
    may_expel = '*'
    allow_anonymous = true";
const GROUPS: [&str; 3] = ["sip:small@poc.example.com", "sip:large@poc.example.com", "sip:chat@poc.example.com"];
const PUBLIC_USERS: usize = 10;
const SETTINGS: [&str; 3] = [
    "<am-settings><answer-mode>manual</answer-mode></am-settings><r2:poc-box-use>conditional</r2:poc-box-use>",
    "<am-settings><answer-mode>automatic</answer-mode></am-settings>",
    "<isb-settings><incoming-session-barring active='true'/></isb-settings>",
];

pub fn served_users() -> impl Iterator<Item = String> {
    let names =
        (0..PUBLIC_USERS).map(|number| format!("user{number}")).chain((0..3).map(|number| format!("{SECRET}{number}")));
    names.map(|name| format!("sip:{name}@poc.example.com"))
}

fn edge() -> Link {
    Link::to(Transport::Udp, 0, ([192, 0, 2, 3], 5061).into())
}

impl Agents<'_> {
    pub fn publish_for_all(&mut self) {
        for (user, settings) in served_users().take(PUBLIC_USERS).zip(SETTINGS[..2].iter().cycle()) {
            self.request(Sip::publish(edge(), &user, "handset", settings), None);
        }
        self.run_for(SECOND);
    }

    pub fn act(&mut self) {
        let recent = self.legs.len().saturating_sub(1 + self.dice.below(12));
        if recent < self.legs.len() && self.dice.below(5) > 2 {
            self.act_in_call(recent)
        } else {
            self.start_something()
        }
    }

    fn start_something(&mut self) {
        let (user, group) = (self.dice.pick(&served_users().collect::<Vec<_>>()), self.dice.pick(&GROUPS));
        let (far, [one, two]) =
            (format!("sip:far{}@other.example.net", self.dice.below(3)), [self.invitee(), self.invitee()]);
        let calling = |target: &str| discreetly(Sip::invite(edge(), &user, target));
        let (choice, legs_before) = (self.dice.below(14), self.legs.len());
        match choice {
            0 | 1 => self.call(&user, calling(FACTORY).listing(&[&one]), false),
            2 => self.call(&user, calling(FACTORY).listing(&[&one, &two, &far]), false),
            3 => self.call(
                &user,
                calling(FACTORY).listing(&[&one]).set("Priv-Answer-Mode", "Auto").set("Resource-Priority", "wps.1"),
                false,
            ),
            4..=6 => self.call(&user, calling(group), false),
            7 => self.call(&far, Sip::invite(edge(), &far, group), false),
            8 => self.call(&user, calling("sip:team@other.example.net"), false),
            9 => self.call(
                &far,
                Sip::invite(edge(), &far, &one).set("Contact", "<sip:s@192.0.2.3:5061;session=1-1>;isfocus"),
                false,
            ),
            10 => self.call(&user, calling(FACTORY), true),
            11 => {
                let subscribe =
                    Sip::initial(edge(), "SUBSCRIBE", &one, group).set("Event", "conference").set("Expires", 60);
                self.request(subscribe.set("Contact", "<sip:watcher@192.0.2.3:5061>"), None);
            }
            12 => self.request(
                discreetly(Sip::initial(edge(), "MESSAGE", &user, &one)).set("Accept-Contact", "*;+g.poc.talkburst"),
                None,
            ),
            _ => {
                let settings = self.dice.pick(&SETTINGS);
                self.request(Sip::publish(edge(), &one, "handset", settings), None);
            }
        }
        // A CANCEL right behind its INVITE may overtake it.
        if self.legs.len() > legs_before && self.dice.below(8) == 7 {
            self.hang_up(legs_before);
        }
    }

    fn act_in_call(&mut self, leg: usize) {
        let (invitee, port) = (self.invitee(), 4000 + 10 * self.dice.below(3));
        let offer = OFFER.replace("4000", &port.to_string());
        match self.dice.below(9) {
            0..=2 => self.hang_up(leg),
            3 => self.legs[leg].phase = Phase::Gone,
            4 => self.in_dialog(leg, "INVITE", |request| request.sdp(&offer)),
            5 => self.in_dialog(leg, "UPDATE", |request| request.sdp(&offer)),
            6 => self.in_dialog(leg, "SUBSCRIBE", |request| request.set("Event", "conference").set("Expires", 60)),
            7 => self.in_dialog(leg, "REFER", |request| request.set("Refer-To", format!("<{invitee}>"))),
            _ => self.in_dialog(leg, "REFER", |request| request.set("Refer-To", format!("<{invitee};method=BYE>"))),
        }
    }

    /// Nobody knows a private user's address.
    fn invitee(&mut self) -> String {
        format!("sip:user{}@poc.example.com", self.dice.below(PUBLIC_USERS))
    }
}

fn discreetly(request: Sip) -> Sip {
    if !request.get("From").contains(SECRET) {
        return request;
    }
    request.set("Privacy", "id").set("From", format!("<sip:anonymous@anonymous.invalid>;tag=caller{}", unique()))
}
