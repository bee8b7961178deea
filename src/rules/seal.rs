//! The Contact that a Participating Function gives its client in place of the Controlling Function's.
//!
//! A client may keep it to rejoin long after its dialog, so the URI itself holds the original, sealed with AES-SIV.

use aes_siv::KeyInit;
use aes_siv::siv::Aes128Siv;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::sip::{Piece, Uri, WriteSip, Written};

/// Starts the user part, and is the version of the format.
const PREFIX: &str = "c1.";
/// These say how to reach the other server, so they must not stand beside our host.
const PARAMS_OF_THE_HOST: [&str; 8] = ["transport", "maddr", "ttl", "lr", "ob", "gr", "b2bua", "stay-on-media-path"];

pub struct Seal(pub [u8; 32]);

impl Seal {
    /// A URI at `host` that resolves back to `original` and has its parameters, the Session Type among them.
    pub fn contact_for<'a>(&self, original: Option<Uri<'a>>, host: &'a [u8]) -> impl Piece + use<'a> {
        let sealed = original.and_then(|uri| self.cipher().encrypt([PREFIX], uri.without_headers()).ok());
        let user = sealed.map(|sealed| URL_SAFE_NO_PAD.encode(sealed));
        Written(move |out: &mut Vec<u8>| {
            out.put(("<sip:", user.as_deref().map(|user| (PREFIX, user, "@")), host));
            out.put((original.map(|uri| uri.params_except(&PARAMS_OF_THE_HOST)), ">"));
        })
    }

    /// Whether `uri` has the form of one of ours.
    pub fn has_made(uri: &Uri<'_>) -> bool {
        const TAG_DIGITS: usize = 22;
        uri.user.strip_prefix(PREFIX.as_bytes()).is_some_and(|sealed| sealed.len() > TAG_DIGITS)
    }

    /// The URI that `contact` stands for, if we made it.
    pub fn resolve(&self, contact: &Uri<'_>) -> Option<Vec<u8>> {
        let sealed = URL_SAFE_NO_PAD.decode(contact.user.strip_prefix(PREFIX.as_bytes())?).ok()?;
        self.cipher().decrypt([PREFIX], &sealed).ok()
    }

    fn cipher(&self) -> Aes128Siv {
        Aes128Siv::new(&self.0.into())
    }
}
