//! Certificates made by OpenSSL for one test.

use std::process::Command;

use tempfile::TempDir;

/// `ca` has signed all but `forged`, which has the core's name from another authority.
pub struct Certificates(TempDir);

impl Certificates {
    pub fn new() -> Certificates {
        const SCRIPT: &str = r#"make() {
                openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=$1 -keyout $1.key -out $1.pem "${@:2}"
            }
            leaf() { make $1 -CA $2.pem -CAkey $2.key -addext basicConstraints=CA:FALSE -addext "subjectAltName=$3"; }
            make ca && make rogue
            leaf server ca DNS:poc.example.com,IP:127.0.0.1
            leaf core ca DNS:core.example.net
            leaf other ca DNS:other.example.net
            leaf uri ca URI:sip:core.example.net
            leaf wildcard ca "DNS:*.example.net"
            leaf forged rogue DNS:core.example.net"#;
        let folder = tempfile::tempdir().unwrap();
        let made = Command::new("bash").args(["-ec", SCRIPT]).current_dir(&folder).output().unwrap();
        assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
        Certificates(folder)
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    /// The `[tls]` table of a server that trusts the core's name.
    pub fn keys(&self) -> String {
        let [chain, key, authorities] = ["server.pem", "server.key", "ca.pem"].map(|name| self.path(name));
        format!(
            "tls = {{ certificate = {chain:?}, key = {key:?}, authorities = {authorities:?}, trusted = 'core.example.net' }}"
        )
    }
}
