//! One GET at the XDMS.

use std::io;
use std::sync::Arc;
use std::time::Instant;

use http_auth::{PasswordClient, PasswordParams};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use ureq::http::{Response, StatusCode, Uri, header};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body};

use crate::config::Xcap;
use crate::runtime::tls::{authority_certificates, provider};
use crate::sip::Address;

const MAX_DOCUMENT_BYTES: u64 = 16 << 20;
/// What cannot stand for itself in a segment of a path, or in a node selector.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b':').remove(b'@');
const ELEMENT: &str = "application/xcap-el+xml";

pub enum Fetched {
    /// With its ETag.
    Document(Vec<u8>, Option<Box<str>>),
    Unchanged,
    Absent,
}

pub enum Failure {
    /// The XDMS has answered, so this says nothing about other documents.
    Unusable(String),
    Down(String),
}

pub struct Client {
    agent: Agent,
    /// The last challenge, so that only the first request needs one.
    login: Option<PasswordClient>,
}

impl Client {
    pub fn new(xcap: &Xcap) -> io::Result<Client> {
        let roots = xcap.root.starts_with("https:").then(|| authority_certificates(xcap.authorities.as_deref()));
        let roots = roots.transpose().map_err(io::Error::other)?.unwrap_or_default();
        let roots =
            RootCerts::Specific(Arc::new(roots.iter().map(|it| Certificate::from_der(it).to_owned()).collect()));
        let config = Agent::config_builder()
            .tls_config(TlsConfig::builder().unversioned_rustls_crypto_provider(provider()).root_certs(roots).build())
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .user_agent(concat!("talkburst/", env!("CARGO_PKG_VERSION")));
        Ok(Client { agent: config.build().new_agent(), login: None })
    }

    /// One with connections of its own.
    pub fn another(&self) -> Client {
        Client { agent: self.agent.config().new_agent(), login: None }
    }

    /// The document at `path`, unless it still has the ETag `tag` (§7.11).
    pub fn fetch(
        &mut self,
        (xcap, deadline): (&Xcap, Instant),
        (path, address): (&str, &Address),
        tag: Option<&str>,
    ) -> Result<Fetched, Failure> {
        let address = percent_encode(address.as_bytes(), ESCAPED).to_string();
        let url = format!("{}/{}", xcap.root, path.replace(Xcap::PLACEHOLDER, &address));
        let response = self.get((xcap, deadline), &url, tag)?;
        match response.status() {
            StatusCode::NOT_MODIFIED if tag.is_some() => return Ok(Fetched::Unchanged),
            StatusCode::NOT_FOUND => return Ok(Fetched::Absent),
            _ => {}
        }
        let (tag, is_element) =
            (value(&response, header::ETAG).map(Box::from), response.body().mime_type() == Some(ELEMENT));
        let mut xml = body_of(response)?;
        if is_element {
            let (path, query) = url.split_at(url.find('?').unwrap_or(url.len()));
            let bindings = body_of(self.get((xcap, deadline), &format!("{path}/namespace::*{query}"), None)?)?;
            xml = as_a_document(&xml, &bindings)
                .ok_or(Failure::Unusable("its namespace bindings cannot be read".into()))?;
        }
        Ok(Fetched::Document(xml, tag))
    }

    fn get(&mut self, limits: (&Xcap, Instant), url: &str, tag: Option<&str>) -> Result<Response<Body>, Failure> {
        let uri = url.parse::<Uri>().map_err(|error| Failure::Unusable(error.to_string()))?;
        let response = self.send(limits, &uri, tag)?;
        if response.status() != StatusCode::UNAUTHORIZED || limits.0.login.is_none() {
            return Ok(response);
        }
        let challenges = response.headers().get_all(header::WWW_AUTHENTICATE).iter().filter_map(|it| it.to_str().ok());
        self.login = challenges.fold(PasswordClient::builder(), |login, it| login.challenges(it)).build().ok();
        self.send(limits, &uri, tag)
    }

    fn send(
        &mut self,
        (xcap, deadline): (&Xcap, Instant),
        uri: &Uri,
        tag: Option<&str>,
    ) -> Result<Response<Body>, Failure> {
        let credentials = self.login.as_mut().zip(xcap.login.as_ref()).and_then(|(login, (username, password))| {
            let uri = uri.path_and_query()?.as_str();
            login.respond(&PasswordParams { username, password: &password.0, uri, method: "GET", body: Some(&[]) }).ok()
        });
        let headers = [(header::IF_NONE_MATCH, tag), (header::AUTHORIZATION, credentials.as_deref())];
        let request = headers.into_iter().fold(self.agent.get(uri), |request, (name, value)| match value {
            Some(value) => request.header(name, value),
            None => request,
        });
        let request = request.config().timeout_global(Some(deadline.saturating_duration_since(Instant::now()))).build();
        request.call().map_err(|error| Failure::Down(error.to_string()))
    }
}

fn value(response: &Response<Body>, name: header::HeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}

fn body_of(mut response: Response<Body>) -> Result<Vec<u8>, Failure> {
    match response.status() {
        StatusCode::OK => {
            response.body_mut().with_config().limit(MAX_DOCUMENT_BYTES).read_to_vec().map_err(|error| match error {
                ureq::Error::BodyExceedsLimit(_) => Failure::Unusable("it is larger than 16 MiB".into()),
                error => Failure::Down(error.to_string()),
            })
        }
        status if status.is_server_error() || status == StatusCode::UNAUTHORIZED => {
            Err(Failure::Down(format!("it answers {status}")))
        }
        status => Err(Failure::Unusable(format!("the XDMS answers {status}"))),
    }
}

/// An element comes without the declarations of its ancestors (§8.3). `bindings` is an empty one that has them (§10).
fn as_a_document(element: &[u8], bindings: &[u8]) -> Option<Vec<u8>> {
    let (element, bindings) = (std::str::from_utf8(element).ok()?, std::str::from_utf8(bindings).ok()?);
    let (before, declarations) = bindings.split_once("list-service")?;
    let (prefix, declarations) = (before.rsplit('<').next()?, declarations.split('>').next()?.trim_end_matches('/'));
    let element =
        element.trim_start().strip_prefix("<?xml").and_then(|rest| rest.split_once("?>")).map_or(element, |it| it.1);
    Some(format!("<{prefix}group{declarations}>{element}</{prefix}group>").into_bytes())
}
