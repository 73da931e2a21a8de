//! Where the broker is, and how to log in to it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use rumqttc::{MqttOptions, TlsConfiguration, Transport};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use crate::{Error, files, tr};

const MOST_CERTIFICATE_BYTES: usize = 1 << 20;

/// An MQTT broker. Neither `Display` nor `Debug` shows its credentials.
#[derive(Clone)]
pub struct Broker {
    host: String,
    port: u16,
    tls: Option<Arc<ClientConfig>>,
    credentials: Option<(String, String)>,
}

impl Broker {
    /// `url` is `mqtt://HOST[:PORT]` or `mqtts://HOST[:PORT]`. The latter trusts the certificates in `ca_file`, or
    /// without one those of the system.
    pub fn new(url: &str, ca_file: Option<&Path>) -> Result<Self, Error> {
        // These errors do not repeat the text, since it may hold a password.
        if url.contains('@') {
            return Err(Error::Input(tr!("Credentials do not belong in the broker's address, where other users can see them. Set MQTT_USERNAME and MQTT_PASSWORD.").into()));
        }
        let malformed =
            || Error::Input(tr!("Write the broker as mqtt://HOST:PORT or mqtts://HOST:PORT.").into());
        let (scheme, place) = url.trim().trim_end_matches('/').split_once("://").ok_or_else(malformed)?;
        let has_tls = match &*scheme.to_lowercase() {
            "mqtt" => false,
            "mqtts" => true,
            _ => return Err(malformed()),
        };
        let (host, port) = match place.rsplit_once(':').filter(|_| !place.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|port| *port > 0).ok_or_else(malformed)?),
            None => (place, if has_tls { 8883 } else { 1883 }),
        };
        if host.is_empty()
            || !host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_[]:".contains(&byte))
        {
            return Err(malformed());
        }
        if ca_file.is_some() && !has_tls {
            return Err(Error::Input(tr!("A certificate file needs an mqtts:// broker.").into()));
        }
        Ok(Self {
            host: host.into(),
            port,
            tls: has_tls.then(|| tls(ca_file)).transpose()?,
            credentials: None,
        })
    }

    /// Logs in with these.
    #[must_use]
    pub fn with_credentials(self, user: String, password: String) -> Self {
        Self { credentials: Some((user, password)), ..self }
    }

    /// Whether a password would cross the network unencrypted.
    pub fn exposes_password(&self) -> bool {
        let is_local = ["localhost", "127.0.0.1", "[::1]"].contains(&self.host.as_str());
        self.credentials.is_some() && self.tls.is_none() && !is_local
    }

    pub(super) fn options(&self, client: String) -> MqttOptions {
        let mut options = MqttOptions::new(client, &self.host, self.port);
        if let Some(tls) = &self.tls {
            options.set_transport(Transport::tls_with_config(TlsConfiguration::Rustls(tls.clone())));
        }
        if let Some((user, password)) = &self.credentials {
            options.set_credentials(user, password);
        }
        options
    }
}

fn tls(ca_file: Option<&Path>) -> Result<Arc<ClientConfig>, Error> {
    let mut roots = RootCertStore::empty();
    if let Some(path) = ca_file {
        let text = files::read_text(path, MOST_CERTIFICATE_BYTES)?;
        let lines: String = text.split(['\r', '\n']).flat_map(|line| [line.trim(), "\n"]).collect();
        roots.add_parsable_certificates(CertificateDer::pem_slice_iter(lines.as_bytes()).flatten());
        if roots.is_empty() {
            return Err(Error::Unreadable {
                path: path.into(),
                cause: tr!("it holds no certificate in PEM form").into(),
            });
        }
    } else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }
    #[allow(
        deprecated,
        reason = "for lacking post-quantum algorithms; the other provider needs more build tools"
    )]
    let builder = ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let builder =
        builder.with_safe_default_protocol_versions().map_err(|error| Error::Bug(error.to_string()))?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth().into())
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}:{}", if self.tls.is_some() { "mqtts" } else { "mqtt" }, self.host, self.port)
    }
}

impl fmt::Debug for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_gets_its_usual_port_and_never_shows_a_password() {
        let shown = |url| {
            Broker::new(url, None)
                .map(|broker| format!("{:?}", broker.with_credentials("me".into(), "s3cret".into())))
        };
        assert_eq!(shown("MQTT://shed/").unwrap(), "mqtt://shed:1883");
        assert_eq!(shown("mqtts://[::1]").unwrap(), "mqtts://[::1]:8883");
        assert_eq!(shown("mqtt://10.0.0.2:99").unwrap(), "mqtt://10.0.0.2:99");
        for url in [
            "mqtt://me:s3cret@shed",
            "mqtt://me:s3cret",
            "s3cret",
            "http://s3cret",
            "mqtt://",
            "mqtt://shed/?s3cret",
        ] {
            assert!(!shown(url).unwrap_err().to_string().contains("s3cret"), "{url}");
        }
    }
}
