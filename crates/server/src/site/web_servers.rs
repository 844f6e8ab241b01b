//! The headers and the certificates of `[fetch]`, loaded and checked.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use http::{HeaderMap, HeaderName, HeaderValue};
use reqwest::{Client, ClientBuilder};
use rustls::pki_types::CertificateDer;
use rustls::sign::CertifiedKey;
use url::{Origin, Position, Url};

use super::Site;
use super::fetch_settings::Server;
use super::files::WatchedFile;
use super::secret::Secret;
use super::settings::Text;
use super::toml_file::TomlFile;
use crate::support::tls;

const MAX_HEADER_BYTES: usize = 8192;

/// These belong to the connection, the cache or the call. So do `Content-*` and `If-*`.
const RESERVED: [&str; 12] = [
    "accept-encoding",
    "cache-control",
    "connection",
    "cookie",
    "expect",
    "host",
    "keep-alive",
    "range",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// How a site reaches web servers.
#[derive(Default)]
pub(crate) struct WebServers {
    /// It shows no certificate.
    pub client: WebClient,
    servers: Vec<WebServer>,
}

/// A `[[fetch.server]]`.
pub(crate) struct WebServer {
    origin: Origin,
    /// Each value is marked as sensitive, and so cannot be printed.
    pub headers: HeaderMap,
    /// It has one of its own if it is shown a certificate.
    pub client: Option<WebClient>,
}

/// A pool of connections. It is made at its first use, as reading the system's authorities is slow.
#[derive(Default)]
pub(crate) struct WebClient {
    authorities: Vec<CertificateDer<'static>>,
    identity: Option<Arc<CertifiedKey>>,
    built: OnceLock<reqwest::Result<Client>>,
}

/// Why a header cannot be sent. No text quotes a value, nor a name that may have a value in it.
#[derive(Debug, thiserror::Error)]
enum HeaderError {
    #[error("this is no name for a header")]
    Name,
    #[error("`{0}` is a header that dialtree sets itself")]
    Reserved(HeaderName),
    #[error("`{0}` is given twice")]
    Repeated(HeaderName),
    #[error("the value of `{0}` is empty, too long, or has a control character")]
    Value(HeaderName),
}

impl HeaderError {
    fn help(&self) -> String {
        match self {
            Self::Name => "use letters, digits and hyphens, as in X-Api-Key = \"1234\"".into(),
            Self::Reserved(_) | Self::Repeated(_) => "remove it".into(),
            Self::Value(_) => format!("give one line of up to {MAX_HEADER_BYTES} bytes"),
        }
    }
}

impl WebServers {
    /// The `[[fetch.server]]` that has the scheme, the host and the port of `url`.
    pub fn server_of(&self, url: &Url) -> Option<&WebServer> {
        self.servers.iter().find(|it| it.origin == url.origin())
    }
}

impl WebClient {
    /// `configure` sets all but TLS.
    pub fn get_or_build(
        &self,
        configure: impl FnOnce(ClientBuilder) -> ClientBuilder,
    ) -> Result<&Client, &reqwest::Error> {
        let build = || {
            let mut config = tls::client(self.authorities.clone());
            if let Some(identity) = &self.identity {
                tls::show_identity(&mut config, identity.clone());
            }
            configure(Client::builder().tls_backend_preconfigured(config)).build()
        };
        self.built.get_or_init(build).as_ref()
    }
}

/// Fills in `site.web`, and reports each fault to `toml`.
pub(super) fn load_web_servers(site: &mut Site, toml: &mut TomlFile<'_>) {
    let settings = site.settings.fetch.clone();

    if let Some(name) = &settings.tls_authorities {
        match tls::certificates(&watch(site, name)) {
            Ok(authorities) => site.web.client.authorities = authorities,
            Err(why) => {
                let help = "name a PEM file; paths are relative to the site's folder";
                toml.error(name.span(), why.to_string(), help);
            }
        }
    }

    for server in &settings.server {
        let headers = load_headers(server, toml);
        let client = load_identity(site, server, toml).map(|identity| WebClient {
            authorities: site.web.client.authorities.clone(),
            identity: Some(identity),
            built: OnceLock::new(),
        });

        if let Some(origin) = load_origin(site, server, toml) {
            site.web.servers.push(WebServer {
                origin,
                headers,
                client,
            });
        }
    }
}

/// Gives the path of a file, whose change then reloads the site.
fn watch(site: &mut Site, name: &Text) -> PathBuf {
    let path = site.folder.join(name.get_ref());
    site.watched.push(WatchedFile::new(&path));
    path
}

fn load_origin(site: &Site, server: &Server, toml: &mut TomlFile<'_>) -> Option<Origin> {
    let at = server.url.span();
    let is_origin = |url: &Url| {
        ["http", "https"].contains(&url.scheme())
            && !url.authority().contains(['@', '*'])
            && &url[Position::BeforePath..] == "/"
    };

    let Some(url) = Url::parse(server.url.get_ref()).ok().filter(is_origin) else {
        let help = "write it as \"https://app.example.com\", with no login, path or wildcard";
        toml.error(at, "this does not name one web server", help);
        return None;
    };

    if site.web.server_of(&url).is_some() {
        let message = "another [[fetch.server]] has this `url`";
        toml.error(at, message, "join the two");
    } else if url.scheme() == "http" && server.tls_certificate.is_some() {
        let message = "a certificate is shown only over TLS";
        toml.error(at, message, "begin the URL with https://");
    }
    Some(url.origin())
}

fn load_identity(
    site: &mut Site,
    server: &Server,
    toml: &mut TomlFile<'_>,
) -> Option<Arc<CertifiedKey>> {
    let given = server
        .tls_certificate
        .as_ref()
        .or(server.tls_key.as_ref())?;
    let (Some(certificate), Some(key)) = (&server.tls_certificate, &server.tls_key) else {
        let help = "set both `tls_certificate` and `tls_key`";
        toml.error(given.span(), "TLS needs a certificate and its key", help);
        return None;
    };

    tls::identity(&watch(site, certificate), &watch(site, key))
        .map_err(|why| toml.error(given.span(), why.to_string(), "both must be PEM files"))
        .ok()
}

fn load_headers(server: &Server, toml: &mut TomlFile<'_>) -> HeaderMap {
    let mut headers = HeaderMap::new();
    for (name, value) in &server.headers {
        if let Err(why) = add_header(&mut headers, name.get_ref(), value) {
            toml.error(name.span(), why.to_string(), why.help());
        }
    }
    headers
}

fn add_header(headers: &mut HeaderMap, name: &str, value: &Secret) -> Result<(), HeaderError> {
    let name: HeaderName = name.parse().map_err(|_| HeaderError::Name)?;
    let is_reserved = RESERVED.contains(&name.as_str())
        || name.as_str().starts_with("content-")
        || name.as_str().starts_with("if-");

    if is_reserved {
        return Err(HeaderError::Reserved(name));
    } else if headers.contains_key(&name) {
        return Err(HeaderError::Repeated(name));
    }

    let mut value = HeaderValue::from_str(value.expose().trim())
        .ok()
        .filter(|value| (1..=MAX_HEADER_BYTES).contains(&value.len()))
        .ok_or_else(|| HeaderError::Value(name.clone()))?;
    value.set_sensitive(true);

    headers.insert(name, value);
    Ok(())
}
