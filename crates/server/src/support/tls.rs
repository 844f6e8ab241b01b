//! TLS settings, for SIP and for fetching.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use rustls_platform_verifier::Verifier;

static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| rustls::crypto::aws_lc_rs::default_provider().into());

pub(crate) fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let found =
        CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let found = found.map_err(|why| format!("cannot read {}: {why}", path.display()))?;
    if found.is_empty() {
        Err(format!(
            "{} holds no certificate in PEM form",
            path.display()
        ))
    } else {
        Ok(found)
    }
}

pub(crate) fn server(certificate: &Path, key: &Path) -> Result<Arc<ServerConfig>, String> {
    let key = PrivateKeyDer::from_pem_file(key)
        .map_err(|why| format!("cannot read a key from {}: {why}", key.display()))?;
    let builder =
        ServerConfig::builder_with_provider(PROVIDER.clone()).with_safe_default_protocol_versions();
    let chain = certificates(certificate)?;
    let config =
        builder.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
    config
        .map(Arc::new)
        .map_err(|why| format!("the certificate and the key do not go together: {why}"))
}

/// Trusts the system's authorities, and `extra`. On a machine that has none, no peer is trusted.
pub(crate) fn client(extra: Vec<CertificateDer<'static>>) -> ClientConfig {
    let builder =
        ClientConfig::builder_with_provider(PROVIDER.clone()).with_safe_default_protocol_versions();
    let builder = builder.expect("the provider has the default versions");
    match Verifier::new_with_extra_roots(extra, PROVIDER.clone()) {
        Ok(verifier) => builder
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier)),
        Err(_) => builder.with_root_certificates(RootCertStore::empty()),
    }
    .with_no_client_auth()
}
