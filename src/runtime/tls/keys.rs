//! Reading the files of the `[tls]` table.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use crate::body::text::decode;
use crate::config::{Config, ConfigError, Remark, Transport};

#[derive(Clone)]
pub struct TlsKeys {
    pub(super) as_server: Arc<ServerConfig>,
    pub(super) as_client: Arc<ClientConfig>,
    authorities: Arc<RootCertStore>,
}

impl TlsKeys {
    pub fn has_all_authorities_of(&self, other: &TlsKeys) -> bool {
        other.authorities.roots.iter().all(|root| self.authorities.roots.contains(root))
    }

    /// None if no listener has TLS. `file` is the configuration's.
    pub fn load(config: &Config, file: &Path) -> Result<Option<TlsKeys>, ConfigError> {
        if !config.sip.listens_by(Transport::Tls) {
            return Ok(None);
        }
        let (chain_file, key_file) =
            config.tls.identity.as_ref().ok_or_else(|| mistake(file, "tls.certificate: a tls listener needs it"))?;
        let (chain, provider) = (certificates(chain_file)?, provider());
        let key = PrivateKeyDer::from_pem_slice(&read(key_file)?);
        let key = key.map_err(|_| mistake(key_file, "has no private key in PEM, or one that needs a passphrase"))?;
        let authorities = Arc::new(authorities(config.tls.authorities.as_deref())?);
        // A handset has no certificate, and shows its password.
        let of_clients =
            WebPkiClientVerifier::builder_with_provider(authorities.clone(), provider.clone()).allow_unauthenticated();
        let of_clients = match config.tls.trusted.is_empty() {
            true => WebPkiClientVerifier::no_client_auth(),
            false => of_clients.build().map_err(|error| mistake(file, error))?,
        };
        let build = || {
            let server = ServerConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions()?;
            let server =
                server.with_client_cert_verifier(of_clients).with_single_cert(chain.clone(), key.clone_key())?;
            let client = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
            let client = client.with_root_certificates(authorities.clone()).with_client_auth_cert(chain, key)?;
            Ok(Some(TlsKeys { as_server: Arc::new(server), as_client: Arc::new(client), authorities }))
        };
        build().map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => {
                mistake(key_file, "is not the key of the first certificate in tls.certificate")
            }
            error => mistake(chain_file, format_args!("cannot be used with its key: {error}")),
        })
    }
}

pub fn provider() -> Arc<CryptoProvider> {
    #[expect(deprecated, reason = "the provider with post-quantum key exchange is a far larger build of C")]
    Arc::new(ring::default_provider())
}

/// Those in `file`, or the system's.
pub fn authority_certificates(file: Option<&Path>) -> Result<Vec<CertificateDer<'static>>, ConfigError> {
    file.map_or_else(|| Ok(rustls_native_certs::load_native_certs().certs), certificates)
}

fn authorities(file: Option<&Path>) -> Result<RootCertStore, ConfigError> {
    let mut store = RootCertStore::empty();
    match file {
        Some(file) => certificates(file)?
            .into_iter()
            .try_for_each(|certificate| store.add(certificate))
            .map_err(|error| mistake(file, error))?,
        None => _ = store.add_parsable_certificates(authority_certificates(None)?),
    }
    Ok(store)
}

fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, ConfigError> {
    let found: Result<Vec<_>, pem::Error> = CertificateDer::pem_slice_iter(&read(file)?).collect();
    found
        .ok()
        .filter(|found| !found.is_empty())
        .ok_or_else(|| mistake(file, "has no certificate in PEM, or a damaged one"))
}

/// Without a byte order mark, and without the blanks that pasting leaves around lines.
fn read(file: &Path) -> Result<Vec<u8>, ConfigError> {
    let bytes = std::fs::read(file).map_err(|error| mistake(file, format_args!("cannot be read: {error}")))?;
    let (text, _) = decode(&bytes, None);
    Ok(text.split(['\r', '\n']).flat_map(|line| line.trim().bytes().chain([b'\n'])).collect())
}

fn mistake(file: &Path, cause: impl Display) -> ConfigError {
    ConfigError(vec![Remark::new(file, None, cause.to_string())])
}
