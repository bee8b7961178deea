use super::sim::Sim;
use crate::sip::Sip;

pub const VERA: &str = "sip:vera@poc.example.com";
pub const NETWORK_BOX: &str = r#"*;automata;actor="msg-taker";require;explicit"#;
pub const HANDSET_BOX: &str = r#"*;automata;actor="principal";description="<poc recording device>";require;explicit"#;
pub const OLD_CALLER: &str = "Content-Type: message/sipfrag\n\nUser-Agent: PoC-client/OMA1.0 acme/7\n";

/// The element of the PoC Box Use setting.
pub fn box_use(value: &str) -> String {
    format!("<r2:poc-box-use>{value}</r2:poc-box-use>")
}

impl Sim {
    /// Has Vera, whose `poc_box` is `boxes`.
    pub fn with_box(keys: &str, boxes: &str) -> Sim {
        Sim::with_users(keys, &format!("[[user]]\naddress = '{VERA}'\nauto_answer_from = '*'\npoc_box = {boxes}"))
    }
}

impl Sip {
    pub fn asking_for(self, preference: &str) -> Sip {
        self.plus("Accept-Contact", preference)
    }
}
