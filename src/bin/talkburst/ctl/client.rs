//! Finding a server's admin listener, and asking it.

use std::io::Read;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;
use talkburst::Config;
use talkburst::command::admin_of;
use ureq::Agent;
use ureq::http::Request;

use crate::input;

const USUAL_LISTENER: &str = "127.0.0.1:9160";
/// A reload may have a million users to read.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Client {
    listener: String,
    token: Option<String>,
}

impl Client {
    pub fn find(file: Option<&Path>, listener: Option<String>) -> Result<Client> {
        let mut client = Client { listener: USUAL_LISTENER.to_owned(), token: None };
        if let Some(file) = file {
            let config = Config::parse(&input::read(input::open(file)?, u64::MAX, file)?, file)?;
            let (mut address, token) =
                admin_of(&config).with_context(|| format!("{}: it has no [admin] table", file.display()))?;
            if address.ip().is_unspecified() {
                address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
            }
            client = Client { listener: address.to_string(), token: token.map(str::to_owned) };
        }
        let listener = listener.map(|given| given.trim_start_matches("http://").trim_end_matches('/').to_owned());
        Ok(Client {
            listener: listener.unwrap_or(client.listener),
            token: std::env::var("TALKBURST_TOKEN").ok().or(client.token),
        })
    }

    /// The body of a success.
    pub fn call(&self, method: &str, path: &str) -> Result<impl Read + use<>> {
        let agent = Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
        let agent = agent
            .timeout_connect(Some(Duration::from_secs(5)))
            .timeout_send_request(Some(PATIENCE))
            .timeout_recv_response(Some(PATIENCE))
            .build()
            .new_agent();
        let request = Request::builder().method(method).uri(format!("http://{}/v1/{path}", self.listener));
        let request = self
            .token
            .iter()
            .fold(request, |request, token| request.header("Authorization", format!("Bearer {token}")));
        let request = request.body(()).with_context(|| format!("{} or its token cannot be used", self.listener))?;
        let mut response =
            agent.run(request).with_context(|| format!("no admin listener answers at {}", self.listener))?;
        if !response.status().is_success() {
            let body: Value = serde_json::from_slice(&response.body_mut().read_to_vec()?).unwrap_or_default();
            bail!(
                "{}",
                body["error"]
                    .as_str()
                    .map_or_else(|| format!("{} answers {}", self.listener, response.status()), String::from)
            );
        }
        Ok(response.into_body().into_reader())
    }
}

pub fn escaped(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}
