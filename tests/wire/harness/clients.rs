use sha2::Digest;
use talkburst::internals::Link;

use super::sim::{Sim, core, udp};
use crate::sip::Sip;

pub const ANN: &str = "sip:ann@poc.example.com";
pub const BEN: &str = "sip:ben@poc.example.com";
pub const PASSWORD: &str = " correct horse";

/// The way to a handset that speaks to the server itself.
pub fn handset(number: u8) -> Link {
    udp(&format!("198.51.100.{number}:50{number:02}"))
}

/// The Contact of a PoC client at `link`.
pub fn contact_at(link: Link, name: &str) -> String {
    format!("<sip:{name}@{}>;+g.poc.talkburst;+sip.instance=\"<urn:{name}>\"", link.remote)
}

pub fn register(link: Link, user: &str, contact: &str) -> Sip {
    let register = Sip::initial(link, "REGISTER", user, "sip:poc.example.com");
    register.set("To", format!("<{user}>")).set("Contact", contact)
}

/// The value of Reject-Contact that leaves these clients out.
pub fn rejecting(names: &[&str]) -> String {
    names.iter().map(|name| format!("*;+sip.instance=\"<urn:{name}>\"")).collect::<Vec<_>>().join(", ")
}

/// What a client keeps of a challenge.
#[derive(Clone)]
pub struct Signer {
    pub username: String,
    pub password: String,
    pub algorithm: String,
    pub nonce: String,
    pub count: u32,
}

impl Signer {
    /// Takes up the first algorithm in `challenge`.
    pub fn new(challenge: &Sip, username: &str) -> Signer {
        let text = challenge.get("WWW-Authenticate") + &challenge.get("Proxy-Authenticate");
        let value = |name: &str| text.split_once(name).unwrap().1.split([',', '"']).next().unwrap().to_owned();
        Signer {
            username: username.into(),
            password: PASSWORD.into(),
            algorithm: value("algorithm="),
            nonce: value("nonce=\""),
            count: 0,
        }
    }

    /// `request` as a new transaction, with credentials.
    pub fn sign(&mut self, request: &Sip) -> Sip {
        self.count += 1;
        let Signer { username, password, algorithm, nonce, count } = &*self;
        let hash = |text: String| {
            let bytes =
                if algorithm == "MD5" { md5::Md5::digest(text).to_vec() } else { sha2::Sha256::digest(text).to_vec() };
            bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>()
        };
        let (secret, uri) = (hash(format!("{username}:poc.example.com:{password}")), request.uri());
        let response =
            hash(format!("{secret}:{nonce}:{count:08x}:c:auth:{}", hash(format!("{}:{uri}", request.label()))));
        let credentials = format!(
            "Digest username=\"{username}\", realm=\"poc.example.com\", nonce=\"{nonce}\", uri=\"{uri}\", \
             response=\"{response}\", algorithm={algorithm}, qop=auth, nc={count:08x}, cnonce=\"c\""
        );
        let header = if ["REGISTER", "PUBLISH"].contains(&request.label().as_str()) {
            "Authorization"
        } else {
            "Proxy-Authorization"
        };
        let again = request.clone().set("CSeq", format!("{} {}", request.cseq() + 1, request.label()));
        again.set("Via", request.get("Via").replace("z9hG4bK", &format!("z9hG4bK{count}."))).set(header, credentials)
    }
}

impl Sim {
    /// A server without a core, whose users Ann and Ben have passwords.
    pub fn standalone(keys: &str) -> Sim {
        let user =
            |address| format!("[[user]]\naddress = '{address}'\npassword = '{PASSWORD}'\nauto_answer_from = '*'\n");
        Sim::with_users(&format!("sip.core\n{keys}"), &(user(ANN) + &user(BEN)))
    }

    /// Has `request` challenged, and returns it with the credentials of the user whom its sender would assert.
    #[track_caller]
    pub fn signed(&mut self, request: &Sip) -> Sip {
        let username = request.get("P-Asserted-Identity")["<sip:".len()..].split('@').next().unwrap().to_owned();
        let request = request.clone().without("P-Asserted-Identity");
        self.send(&request);
        let challenge = self.take_where(|sent| ["401", "407"].contains(&sent.uri()));
        Signer::new(&challenge, &username).sign(&request)
    }

    /// Sends `request` with credentials, and takes the message with `label` that it must cause.
    #[track_caller]
    pub fn exchange_signed(&mut self, request: &Sip, label: &str) -> Sip {
        let signed = self.signed(request);
        self.exchange(&signed, label)
    }

    /// Registers a client of `user` and publishes its settings.
    #[track_caller]
    pub fn sign_on(&mut self, link: Link, user: &str, name: &str, settings: &str) {
        self.exchange_signed(&register(link, user, &contact_at(link, name)), "200 REGISTER");
        self.exchange_signed(&Sip::publish(link, user, &format!("urn:{name}"), settings), "200 PUBLISH");
    }

    /// Publishes, through the core, for each of these clients of `user` in turn.
    #[track_caller]
    pub fn publish_for(&mut self, user: &str, clients: &[(&str, &str)]) {
        for (name, settings) in clients {
            self.exchange(&Sip::publish(core(), user, &format!("urn:{name}"), settings), "200 PUBLISH");
        }
    }
}
