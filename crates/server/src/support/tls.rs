//! TLS settings, for SIP and for fetching.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use rustls_platform_verifier::Verifier;

static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| rustls::crypto::aws_lc_rs::default_provider().into());

/// Why the files of a certificate or a key cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TlsError {
    #[error("cannot read {}: {why}", .path.display())]
    UnreadableCertificate { path: PathBuf, why: pem::Error },
    #[error("{} holds no certificate in PEM form", .0.display())]
    NoCertificate(PathBuf),
    #[error("cannot read a key from {}: {why}", .path.display())]
    UnreadableKey { path: PathBuf, why: pem::Error },
    #[error("the certificate and the key do not go together: {0}")]
    Mismatch(rustls::Error),
}

/// Reads the certificates of a PEM file, which must have at least one.
pub(crate) fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let found: Vec<_> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .map_err(|why| TlsError::UnreadableCertificate {
            path: path.into(),
            why,
        })?;

    if found.is_empty() {
        return Err(TlsError::NoCertificate(path.into()));
    }
    Ok(found)
}

/// The settings of a server that shows this certificate, and asks its clients for none.
pub(crate) fn server(certificate: &Path, key: &Path) -> Result<Arc<ServerConfig>, TlsError> {
    let key = PrivateKeyDer::from_pem_file(key).map_err(|why| TlsError::UnreadableKey {
        path: key.into(),
        why,
    })?;
    let chain = certificates(certificate)?;

    ServerConfig::builder_with_provider(PROVIDER.clone())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map(Arc::new)
        .map_err(TlsError::Mismatch)
}

/// Trusts the system's authorities, and `extra`. On a machine that has none, no peer is trusted.
pub(crate) fn client(extra: Vec<CertificateDer<'static>>) -> ClientConfig {
    let builder =
        ClientConfig::builder_with_provider(PROVIDER.clone()).with_safe_default_protocol_versions();
    let builder = builder.expect("the provider has the default versions");

    let builder = match Verifier::new_with_extra_roots(extra, PROVIDER.clone()) {
        Ok(verifier) => builder
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier)),
        Err(_) => builder.with_root_certificates(RootCertStore::empty()),
    };
    builder.with_no_client_auth()
}
