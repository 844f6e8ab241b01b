//! Checks a server's certificate as libpq does.
//!
//! The recipes in PostgreSQL's manual make certificates that the web's rules refuse: one that is
//! its own authority, one of X.509 version 1, and one whose only name is its common name.

use std::net::IpAddr;
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature,
    verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{
    CertificateDer, CertificateRevocationListDer, ServerName, SignatureVerificationAlgorithm,
    UnixTime,
};
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::{Certificate, Version};

use super::error::ConnectError;

type Algorithms<'a> = &'a [&'static dyn SignatureVerificationAlgorithm];

/// Whose certificate is taken.
#[derive(Debug)]
pub(super) enum Trust {
    Anybody,
    /// One for the host's name, from an authority that the system trusts.
    System(rustls_platform_verifier::Verifier),
    Named {
        authorities: Authorities,
        checks_name: bool,
    },
}

/// The certificates of `sslrootcert`.
#[derive(Debug)]
pub(super) struct Authorities {
    roots: Vec<Certificate>,
    has_crls: bool,
    web: Arc<WebPkiServerVerifier>,
}

#[derive(Debug)]
pub(super) struct Verifier {
    pub trust: Trust,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl Authorities {
    pub fn new(
        roots: Vec<CertificateDer<'static>>,
        crls: Vec<CertificateRevocationListDer<'static>>,
        provider: &Arc<CryptoProvider>,
    ) -> Result<Self, ConnectError> {
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().cloned());

        Ok(Self {
            roots: roots.iter().filter_map(|root| parse(root).ok()).collect(),
            has_crls: !crls.is_empty(),
            web: WebPkiServerVerifier::builder_with_provider(store.into(), provider.clone())
                .with_crls(crls)
                .build()?,
        })
    }

    /// Whether it is one of the roots, or is of version 1 and signed by one. Only the web's rules
    /// read revocation lists, so with any of those nothing is taken in this way.
    fn vouch_for(&self, certificate: &Certificate, algorithms: Algorithms<'_>) -> bool {
        let body = &certificate.tbs_certificate;
        let is_issuer = |root: &Certificate| {
            let signature = certificate.signature.raw_bytes();
            root.tbs_certificate.subject == body.issuer
                && body
                    .to_der()
                    .is_ok_and(|signed| has_signed(root, &signed, signature, algorithms))
        };

        let is_vouched = self.roots.contains(certificate)
            || (body.version == Version::V1 && self.roots.iter().any(is_issuer));
        is_vouched && !self.has_crls
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let (authorities, checks_name) = match &self.trust {
            Trust::Anybody => return Ok(ServerCertVerified::assertion()),
            Trust::System(system) => return system.verify_server_cert(own, chain, host, ocsp, now),
            Trust::Named {
                authorities,
                checks_name,
            } => (authorities, *checks_name),
        };

        let certificate = parse(own)?;
        if authorities.vouch_for(&certificate, self.algorithms.all) {
            check_dates(&certificate, now)?;
        } else {
            // It looks at the name last, once the chain has been found good.
            match authorities
                .web
                .verify_server_cert(own, chain, host, ocsp, now)
            {
                Ok(_)
                | Err(Error::InvalidCertificate(
                    CertificateError::NotValidForName
                    | CertificateError::NotValidForNameContext { .. },
                )) => {}
                Err(fault) => return Err(fault),
            }
        }

        if checks_name && !is_for_host(&certificate, &host.to_str()) {
            return Err(CertificateError::NotValidForName.into());
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = parse(own)?;
        if certificate.tbs_certificate.version != Version::V1 {
            return verify_tls12_signature(message, own, signed, &self.algorithms);
        }

        let mut schemes = self.algorithms.mapping.iter();
        let is_valid = schemes.any(|(scheme, algorithms)| {
            *scheme == signed.scheme
                && has_signed(&certificate, message, signed.signature(), algorithms)
        });
        is_valid
            .then(HandshakeSignatureValid::assertion)
            .ok_or(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = parse(own)?.tbs_certificate.subject_public_key_info.to_der();
        let key = key.map_err(|_| CertificateError::BadEncoding)?;

        verify_tls13_signature_with_raw_key(message, &key.into(), signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn parse(der: &CertificateDer<'_>) -> Result<Certificate, CertificateError> {
    Certificate::from_der(der).map_err(|_| CertificateError::BadEncoding)
}

fn has_signed(
    signer: &Certificate,
    message: &[u8],
    signature: &[u8],
    algorithms: Algorithms<'_>,
) -> bool {
    let key = &signer.tbs_certificate.subject_public_key_info;
    let key = key.subject_public_key.raw_bytes();

    algorithms
        .iter()
        .any(|algorithm| algorithm.verify_signature(key, message, signature).is_ok())
}

fn check_dates(certificate: &Certificate, now: UnixTime) -> Result<(), CertificateError> {
    let validity = certificate.tbs_certificate.validity;

    if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
        Err(CertificateError::NotValidYet)
    } else if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
        Err(CertificateError::Expired)
    } else {
        Ok(())
    }
}

/// The common name counts only where no alternative name is of the host's own kind.
fn is_for_host(certificate: &Certificate, host: &str) -> bool {
    let body = &certificate.tbs_certificate;
    let address = host.parse().ok().map(|address| match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    });
    let Ok(alternatives) = body.get::<SubjectAltName>() else {
        return false;
    };

    let mut has_own_kind = false;
    for name in alternatives.into_iter().flat_map(|(_, names)| names.0) {
        match name {
            GeneralName::DnsName(name) if fits(name.as_str(), host) => return true,
            GeneralName::IpAddress(ip) if address.as_deref() == Some(ip.as_bytes()) => return true,
            GeneralName::DnsName(_) => has_own_kind |= address.is_none(),
            GeneralName::IpAddress(_) => has_own_kind |= address.is_some(),
            _ => {}
        }
    }

    let mut attributes = body.subject.0.iter().flat_map(|part| part.0.iter());
    let common_name = attributes
        .find(|attribute| attribute.oid == COMMON_NAME)
        .and_then(|attribute| str::from_utf8(attribute.value.value()).ok());
    !has_own_kind && common_name.is_some_and(|name| fits(name, host))
}

/// A leading `*` stands for one label.
fn fits(name: &str, host: &str) -> bool {
    match (name.strip_prefix("*."), host.split_once('.')) {
        (Some(domain), Some((_, hosts_domain))) => domain.eq_ignore_ascii_case(hosts_domain),
        _ => name.eq_ignore_ascii_case(host),
    }
}

#[cfg(test)]
mod tests {
    use super::fits;

    #[test]
    fn a_wildcard_stands_for_one_label() {
        assert!(fits("*.example.org", "DB.Example.org"));
        assert!(!fits("*.example.org", "a.db.example.org"));
        assert!(!fits("*.example.org", "example.org"));
    }
}
