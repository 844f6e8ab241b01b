//! What goes wrong with PostgreSQL, in words that never hold a password.
//!
//! A password with a character that should have been escaped spills into the host, the port or the
//! next parameter. So these name a place in the URL, and do not quote it.

use std::error::Error as _;
use std::io;
use std::path::PathBuf;

use rustls::CertificateError;
use rustls::pki_types::pem;
use tokio_postgres::error::SqlState;

use crate::Error;

/// Why `[store] database` cannot be read.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum UrlError {
    #[error(
        "is no URL such as postgres://USER:PASSWORD@HOST/NAME; if it is in a variable, set that"
    )]
    NotAUrl,
    #[error(
        "has no HOST or HOST:PORT after its login; write @ in a password as %40, and put an IPv6 \
         address in brackets"
    )]
    Host,
    #[error("has an escape that gives a null or no UTF-8; write % itself as %25")]
    Escape,
    #[error("has a quote that is not closed; write ' within a value as \\'")]
    OpenQuote,
    #[error("has no `=` in its parameter number {0}; write each as NAME=VALUE")]
    NoValue(usize),
    #[error(
        "has a name that is not supported in its parameter number {0}; check its spelling, or \
         remove it"
    )]
    UnknownKeyword(usize),
    #[error("has a wrong `{keyword}`; it must be {expected}")]
    Value {
        keyword: &'static str,
        expected: String,
    },
    #[error("has `{0}`, which asks for something that dialtree cannot do; remove it")]
    Unsupported(&'static str),
    #[error("has lists of different lengths; give each `host` one `hostaddr` and one `port`")]
    UnevenLists,
    #[error("names a `service` that is in no service file; name the file in PGSERVICEFILE")]
    NoService,
    #[error("names a `service` whose line {line} in {} is no known NAME=VALUE", file.display())]
    ServiceLine { file: PathBuf, line: usize },
}

/// Why one attempt to reach a server has failed.
#[derive(Debug, thiserror::Error)]
pub(super) enum ConnectError {
    #[error("its name cannot be resolved: {0}")]
    Resolve(io::Error),
    #[error("it does not answer")]
    TimedOut,
    #[error("{}", describe(.0))]
    Client(#[from] tokio_postgres::Error),
    #[error("it is not of the kind that `target_session_attrs` asks for")]
    WrongKind,
    #[error("cannot read `{keyword}` from {}: {why}", path.display())]
    Pem {
        keyword: &'static str,
        path: PathBuf,
        why: pem::Error,
    },
    #[error(
        "cannot read `sslkey` from {}: {why}; it must be a PEM key with no pass phrase",
        path.display()
    )]
    Key { path: PathBuf, why: pem::Error },
    #[error(
        "its certificate cannot be verified, as no authority is named; add sslrootcert=FILE, or \
         sslrootcert=system"
    )]
    NoAuthority,
    #[error("the system trusts no authority; install ca-certificates, or add sslrootcert=FILE")]
    NoSystemAuthority,
    #[error("`sslrootcert` or `sslcrl` cannot be used: {0}")]
    Authorities(#[from] rustls::client::VerifierBuilderError),
    #[error("TLS cannot be set up: {0}")]
    Tls(#[from] rustls::Error),
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        Self::Away(describe(&error))
    }
}

/// The cause, and the mend where one is known.
fn describe(error: &tokio_postgres::Error) -> String {
    // The detail of a refusal may quote a row.
    let cause = match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(source)) => source.to_string(),
        (None, None) => error.to_string(),
    };

    match error.code().map_or(tls_mend(error), refusal_mend) {
        Some(mend) => format!("{cause}; {mend}"),
        None => cause,
    }
}

fn refusal_mend(code: &SqlState) -> Option<&'static str> {
    match *code {
        SqlState::INSUFFICIENT_PRIVILEGE | SqlState::INVALID_SCHEMA_NAME => Some(
            "run `dialtree migrate` once as a role that may create tables, and grant this one \
             SELECT, INSERT, UPDATE and DELETE on them",
        ),
        SqlState::READ_ONLY_SQL_TRANSACTION => {
            Some("name the primary, or add target_session_attrs=read-write")
        }
        _ => None,
    }
}

fn tls_mend(error: &tokio_postgres::Error) -> Option<&'static str> {
    let cause = error.source()?.downcast_ref::<io::Error>()?.get_ref()?;
    let rustls::Error::InvalidCertificate(fault) = cause.downcast_ref()? else {
        return None;
    };

    Some(match fault {
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
            "use a host name that its certificate has, or sslmode=verify-ca with sslrootcert=FILE"
        }
        CertificateError::Expired
        | CertificateError::ExpiredContext { .. }
        | CertificateError::Revoked => "give the database a new certificate",
        _ => "name the authority that has signed its certificate with sslrootcert=FILE",
    })
}
