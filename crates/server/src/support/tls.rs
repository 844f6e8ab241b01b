//! TLS settings, for SIP, fetching and mail.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    CertificateError, ClientConfig, ConfigBuilder, DigitallySignedStruct, RootCertStore,
    ServerConfig, SignatureScheme, WantsVerifier,
};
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

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, TlsError> {
    PrivateKeyDer::from_pem_file(path).map_err(|why| TlsError::UnreadableKey {
        path: path.into(),
        why,
    })
}

/// Reads a certificate and its key, for a client to show.
pub(crate) fn identity(certificate: &Path, key: &Path) -> Result<Arc<CertifiedKey>, TlsError> {
    let key = private_key(key)?;
    let chain = certificates(certificate)?;

    CertifiedKey::from_der(chain, key, &PROVIDER)
        .map(Arc::new)
        .map_err(TlsError::Mismatch)
}

/// The settings of a server that shows this certificate, and asks its clients for none.
pub(crate) fn server(certificate: &Path, key: &Path) -> Result<Arc<ServerConfig>, TlsError> {
    let key = private_key(key)?;
    let chain = certificates(certificate)?;

    ServerConfig::builder_with_provider(PROVIDER.clone())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map(Arc::new)
        .map_err(TlsError::Mismatch)
}

/// Trusts the system's authorities, and `extra`. On a machine that has none, no peer is trusted.
pub(crate) fn client(extra: Vec<CertificateDer<'static>>) -> ClientConfig {
    verifying(extra, Named::ForItsOwnNames).unwrap_or_else(|_| {
        let nobody = builder().with_root_certificates(RootCertStore::empty());
        nobody.with_no_client_auth()
    })
}

/// As [`client`], but a server that shows one of `extra` is trusted under any name. A mail server
/// tends to have a certificate from `openssl req -x509`, which puts no name where it counts.
pub(crate) fn pinning_client(
    extra: Vec<CertificateDer<'static>>,
) -> Result<ClientConfig, rustls::Error> {
    verifying(extra, Named::ForAnyName)
}

fn builder() -> ConfigBuilder<ClientConfig, WantsVerifier> {
    ClientConfig::builder_with_provider(PROVIDER.clone())
        .with_safe_default_protocol_versions()
        .expect("the provider has the default versions")
}

fn verifying(
    extra: Vec<CertificateDer<'static>>,
    named: Named,
) -> Result<ClientConfig, rustls::Error> {
    let trust = Trust {
        verifier: Verifier::new_with_extra_roots(extra.clone(), PROVIDER.clone())?,
        extra,
        named,
    };

    let builder = builder()
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(trust));
    Ok(builder.with_no_client_auth())
}

/// How far a server's own certificate is trusted, when a setting names it.
#[derive(Clone, Copy, Debug)]
enum Named {
    ForItsOwnNames,
    ForAnyName,
}

/// The usual check of a server, which also takes a self-signed certificate that a setting names.
#[derive(Debug)]
struct Trust {
    verifier: Verifier,
    extra: Vec<CertificateDer<'static>>,
    named: Named,
}

fn is_out_of_date(error: &CertificateError) -> bool {
    matches!(
        error,
        CertificateError::Expired
            | CertificateError::ExpiredContext { .. }
            | CertificateError::NotValidYet
            | CertificateError::NotValidYetContext { .. }
    )
}

impl ServerCertVerifier for Trust {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let verdict = self
            .verifier
            .verify_server_cert(own, chain, name, ocsp, now);
        let Err(rustls::Error::InvalidCertificate(why)) = &verdict else {
            return verdict;
        };
        if !self.extra.iter().any(|named| named == own) {
            return verdict;
        }

        match (self.named, why) {
            (Named::ForAnyName, _) if !is_out_of_date(why) => {}
            // OpenSSL marks a self-signed certificate as an authority, which a server's own may not
            // be. That is found after its dates are checked, and before its name is.
            (Named::ForItsOwnNames, CertificateError::Other(_)) => {
                rustls::client::verify_server_name(&ParsedCertificate::try_from(own)?, name)?;
            }
            _ => return verdict,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.verifier
            .verify_tls12_signature(message, own, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.verifier
            .verify_tls13_signature(message, own, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.verifier.supported_verify_schemes()
    }
}

/// Has a client show `identity` to a server that asks for a certificate.
pub(crate) fn show_identity(client: &mut ClientConfig, identity: Arc<CertifiedKey>) {
    client.client_auth_cert_resolver = Arc::new(SingleCertAndKey::from(identity));
}
