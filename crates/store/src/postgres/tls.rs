//! libpq's `ssl` parameters. Their files are read for each connection, so a renewed one needs no
//! restart.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateRevocationListDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, SupportedProtocolVersion};
use tokio_postgres::config::{SslMode as Encryption, SslNegotiation};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::conninfo::Conninfo;
use super::defaults::{Environment, in_home};
use super::error::{ConnectError, UrlError};
use super::keyword::Keyword;
use super::values::wrong_value;
use super::verifier::{Authorities, Trust, Verifier};

/// From the weakest to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

/// A file that a parameter names, or the one in `~/.postgresql` that stands in for it.
struct PemFile {
    keyword: Keyword,
    path: PathBuf,
    is_named: bool,
}

impl PemFile {
    /// One that is named must be there. The default need not.
    fn is_in_use(&self) -> bool {
        self.is_named || self.path.exists()
    }

    fn read<T: PemObject>(&self) -> Result<Vec<T>, ConnectError> {
        read_pem(self.keyword, &self.path)
    }
}

pub(super) struct TlsSettings {
    mode: SslMode,
    pub negotiation: SslNegotiation,
    /// `sslrootcert=system`.
    trusts_system: bool,
    root: PemFile,
    crl: PemFile,
    crl_folder: Option<PathBuf>,
    certificate: Option<PemFile>,
    key: PemFile,
    sends_name: bool,
    versions: Vec<&'static SupportedProtocolVersion>,
}

impl TlsSettings {
    pub fn new(conninfo: &Conninfo, environment: Environment<'_>) -> Result<Self, UrlError> {
        let negotiations = [
            ("postgres", SslNegotiation::Postgres),
            ("direct", SslNegotiation::Direct),
        ];
        let negotiation = conninfo.choice(Keyword::SslNegotiation, &negotiations)?;
        let negotiation = negotiation.unwrap_or(SslNegotiation::Postgres);
        let trusts_system = conninfo.get(Keyword::SslRootCert) == Some("system");

        let mode = mode(conninfo, trusts_system)?;
        if negotiation == SslNegotiation::Direct && mode < SslMode::Require {
            let expected = "require or stronger, with sslnegotiation=direct";
            return Err(wrong_value(Keyword::SslMode, expected));
        }

        let file = |keyword, default: &str| {
            let named = conninfo.get(keyword).map(PathBuf::from);
            let default = in_home(".postgresql", environment).map(|home| home.join(default));
            PemFile {
                keyword,
                is_named: named.is_some(),
                path: named.or(default).unwrap_or_default(),
            }
        };
        let shows_certificate = conninfo.get(Keyword::SslCertMode) != Some("disable");

        Ok(Self {
            mode,
            negotiation,
            trusts_system,
            root: file(Keyword::SslRootCert, "root.crt"),
            crl: file(Keyword::SslCrl, "root.crl"),
            crl_folder: conninfo.get(Keyword::SslCrlDir).map(PathBuf::from),
            certificate: shows_certificate.then(|| file(Keyword::SslCert, "postgresql.crt")),
            key: file(Keyword::SslKey, "postgresql.key"),
            sends_name: conninfo.get(Keyword::SslSni) != Some("0"),
            versions: versions(conninfo)?,
        })
    }

    /// The ways to try over TCP, in their order.
    pub fn attempts(&self) -> &'static [Encryption] {
        match self.mode {
            SslMode::Disable => &[Encryption::Disable],
            SslMode::Allow => &[Encryption::Disable, Encryption::Require],
            SslMode::Prefer => &[Encryption::Prefer, Encryption::Disable],
            _ => &[Encryption::Require],
        }
    }

    /// An attempt in the clear reads no file.
    pub fn connector(&self, encryption: Encryption) -> Result<MakeRustlsConnect, ConnectError> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let (trust, identity) = match encryption {
            Encryption::Disable => (Trust::Anybody, None),
            _ => (self.trust(&provider)?, self.identity(&provider)?),
        };

        let verifier = Verifier {
            trust,
            algorithms: provider.signature_verification_algorithms,
        };
        let mut config = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&self.versions)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier))
            .with_no_client_auth();

        config.enable_sni = self.sends_name;
        if let Some(identity) = identity {
            config.client_auth_cert_resolver = Arc::new(SingleCertAndKey::from(identity));
        }
        if self.negotiation == SslNegotiation::Direct {
            config.alpn_protocols = vec![b"postgresql".into()];
        }
        Ok(MakeRustlsConnect::new(config))
    }

    fn trust(&self, provider: &Arc<CryptoProvider>) -> Result<Trust, ConnectError> {
        let system = |extra| {
            rustls_platform_verifier::Verifier::new_with_extra_roots(extra, provider.clone())
                .map(Trust::System)
                .map_err(|_| ConnectError::NoSystemAuthority)
        };

        match self.mode {
            _ if self.trusts_system => system(Vec::new()),
            // libpq would take any certificate here, and a released site relies on the check.
            SslMode::Require if !self.root.is_named => system(self.root.read().unwrap_or_default()),
            SslMode::Allow | SslMode::Prefer if !self.root.path.exists() => Ok(Trust::Anybody),
            _ if !self.root.is_in_use() => Err(ConnectError::NoAuthority),
            mode => Ok(Trust::Named {
                authorities: Authorities::new(self.root.read()?, self.crls()?, provider)?,
                checks_name: mode == SslMode::VerifyFull,
            }),
        }
    }

    fn crls(&self) -> Result<Vec<CertificateRevocationListDer<'static>>, ConnectError> {
        let mut crls = Vec::new();
        if self.crl.is_in_use() {
            crls = self.crl.read()?;
        }

        let Some(folder) = &self.crl_folder else {
            return Ok(crls);
        };
        let entries = folder.read_dir().map_err(|why| ConnectError::Pem {
            keyword: Keyword::SslCrlDir.name(),
            path: folder.clone(),
            why: pem::Error::Io(why),
        })?;

        // `openssl rehash` names a list HASH.r0, and the next of that issuer HASH.r1.
        for path in entries.flatten().map(|entry| entry.path()) {
            let number = path
                .extension()
                .and_then(|it| it.to_str()?.strip_prefix('r'));
            if number.is_some_and(|number| number.parse::<u32>().is_ok()) {
                crls.extend(read_pem(Keyword::SslCrlDir, &path)?);
            }
        }
        Ok(crls)
    }

    fn identity(&self, provider: &CryptoProvider) -> Result<Option<CertifiedKey>, ConnectError> {
        let Some(certificate) = self.certificate.as_ref().filter(|file| file.is_in_use()) else {
            return Ok(None);
        };

        let chain = certificate.read()?;
        let key =
            PrivateKeyDer::from_pem_file(&self.key.path).map_err(|why| ConnectError::Key {
                path: self.key.path.clone(),
                why,
            })?;

        let key = provider.key_provider.load_private_key(key)?;
        Ok(Some(CertifiedKey::new(chain, key)))
    }
}

fn mode(conninfo: &Conninfo, trusts_system: bool) -> Result<SslMode, UrlError> {
    let modes = [
        ("disable", SslMode::Disable),
        ("allow", SslMode::Allow),
        ("prefer", SslMode::Prefer),
        ("require", SslMode::Require),
        ("verify-ca", SslMode::VerifyCa),
        ("verify-full", SslMode::VerifyFull),
    ];

    match conninfo.choice(Keyword::SslMode, &modes)? {
        mode if !trusts_system => Ok(mode.unwrap_or(SslMode::Prefer)),
        None | Some(SslMode::VerifyFull) => Ok(SslMode::VerifyFull),
        // Anybody can get a certificate from a public authority, for some name.
        Some(_) => Err(wrong_value(
            Keyword::SslMode,
            "verify-full, with sslrootcert=system",
        )),
    }
}

fn versions(conninfo: &Conninfo) -> Result<Vec<&'static SupportedProtocolVersion>, UrlError> {
    let minors = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
    let least = conninfo.choice(Keyword::SslMinProtocolVersion, &minors)?;
    let most = conninfo.choice(Keyword::SslMaxProtocolVersion, &minors)?;
    let allowed = least.unwrap_or(2)..=most.unwrap_or(3);

    let versions: Vec<_> = [(3, &TLS13), (2, &TLS12)]
        .into_iter()
        .filter_map(|(minor, version)| allowed.contains(&minor).then_some(version))
        .collect();
    if versions.is_empty() {
        let expected = "TLSv1.2 or later, and no less than the minimum";
        return Err(wrong_value(Keyword::SslMaxProtocolVersion, expected));
    }
    Ok(versions)
}

/// Reads all that a file has of one kind, which must be at least one.
fn read_pem<T: PemObject>(keyword: Keyword, path: &Path) -> Result<Vec<T>, ConnectError> {
    let items: Result<Vec<T>, _> = T::pem_file_iter(path).and_then(Iterator::collect);

    let why = match items {
        Ok(items) if items.is_empty() => pem::Error::NoItemsFound,
        Ok(items) => return Ok(items),
        Err(why) => why,
    };
    Err(ConnectError::Pem {
        keyword: keyword.name(),
        path: path.into(),
        why,
    })
}
