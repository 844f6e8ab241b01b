//! Which certificates a mail server may show.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, Error, SignatureScheme};
use rustls_platform_verifier::Verifier;

use crate::site::Site;
use crate::support::blocking;
use crate::support::tls::{self, TlsError};

#[derive(Debug, thiserror::Error)]
pub(super) enum TrustError {
    #[error("{0}; check [mail] authorities")]
    Authorities(#[from] TlsError),
    #[error("no certificate can be checked: {0}; install ca-certificates")]
    System(#[from] Error),
}

/// Trusts the system's authorities, and whatever `[mail] authorities` holds.
pub(super) async fn client_config(site: &Site) -> Result<ClientConfig, TrustError> {
    let name = site.settings.mail.authorities.as_ref();
    let path = name.map(|name| site.folder.join(name.get_ref()));

    blocking(move || {
        let named = path.map_or(Ok(Vec::new()), |path| tls::certificates(&path))?;
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let usual = Verifier::new_with_extra_roots(named.clone(), provider.clone())?;

        Ok(ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Pinning { usual, named }))
            .with_no_client_auth())
    })
    .await
}

/// Also takes a server whose own certificate is a named one, while that is in date.
///
/// `openssl req -x509` marks a certificate as an authority's, and puts no host name where it
/// counts, so the usual rules refuse it. Nothing is lost by taking it: whoever has the key of a
/// named certificate could issue one for any host.
#[derive(Debug)]
struct Pinning {
    usual: Verifier,
    named: Vec<CertificateDer<'static>>,
}

fn is_out_of_date(error: &Error) -> bool {
    matches!(
        error,
        Error::InvalidCertificate(
            CertificateError::Expired
                | CertificateError::ExpiredContext { .. }
                | CertificateError::NotValidYet
                | CertificateError::NotValidYetContext { .. }
        )
    )
}

impl ServerCertVerifier for Pinning {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let is_named = self.named.iter().any(|it| it.as_ref() == own.as_ref());

        match self
            .usual
            .verify_server_cert(own, intermediates, name, ocsp, now)
        {
            Err(why) if is_named && !is_out_of_date(&why) => Ok(ServerCertVerified::assertion()),
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual
            .verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual
            .verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
