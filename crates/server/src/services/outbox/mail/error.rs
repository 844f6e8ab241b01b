//! Why a mail server has not taken a mail, and what that means for the next attempt.

use std::{fmt, io};

use super::super::progress::Severity;
use super::oauth::TokenError;
use super::reply::Reply;
use super::trust::TrustError;

/// The enhanced status codes for a mail that is too large: for its mailbox, or for the system.
const TOO_LARGE: [&str; 2] = ["5.2.3", "5.3.4"];
/// Those for a mailbox that is full, and for Gmail's daily limit. Both pass, though they begin
/// with 5.
const OVER_QUOTA: [&str; 2] = ["5.2.2", "5.4.5"];

/// A step of the dialogue with a server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Connection,
    Greeting,
    StartTls,
    Login,
    Sender,
    Recipient,
    Data,
    Content,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Connection => "the connection",
            Self::Greeting => "the greeting",
            Self::StartTls => "TLS",
            Self::Login => "the login",
            Self::Sender => "the sender",
            Self::Recipient => "the recipient",
            Self::Data | Self::Content => "the mail",
        })
    }
}

/// Its text names the cure, and holds no secret.
#[derive(Debug, thiserror::Error)]
pub(super) enum SmtpError {
    #[error("there is no mail server; set [mail] server")]
    NoServer,
    #[error("the mail server cannot be reached: {0}; check [mail] server, and the firewall")]
    Unreachable(io::Error),
    #[error("the mail server does not answer {0}; check [mail] server and `security`")]
    Timeout(Step),
    #[error("the connection to the mail server has broken: {0}")]
    Broken(#[from] io::Error),
    #[error("the mail server has closed the connection; check [mail] security")]
    Closed,
    #[error("the mail server does not speak SMTP; check the port in [mail] server")]
    NotSmtp,
    #[error("the mail server offers no STARTTLS; check its port, or set [mail] security")]
    NoStartTls,
    #[error(transparent)]
    Trust(#[from] TrustError),
    #[error(
        "TLS with the mail server has failed: {0}; check [mail] security, and name a private \
         certificate in `authorities`"
    )]
    Tls(io::Error),
    #[error("the mail server offers no login by {0}; check [mail] security and `username`")]
    NoMechanism(&'static str),
    #[error(transparent)]
    Token(#[from] TokenError),
    #[error("the mail server takes only addresses in ASCII; give another")]
    NoUtf8,
    #[error("the mail server takes {most_bytes} bytes at most; raise its limit")]
    TooLarge { most_bytes: usize },
    #[error("the mail server refuses {step} with \"{reply}\"{}", cure(*.step, .reply))]
    Refused { step: Step, reply: Reply },
    #[error("dialtree was stopping")]
    Stopping,
}

fn cure(step: Step, reply: &Reply) -> &'static str {
    match step {
        _ if !reply.is_permanent() || reply.has_status(&OVER_QUOTA) => "",
        _ if reply.code == 530 => "; set [mail] username and its secret, and check `security`",
        Step::Greeting => "; set [mail] hello_name to this machine's full name",
        Step::Login => "; check [mail] username, and `password` or [mail.oauth]",
        Step::Sender => "; set [mail] from to an address that may send there",
        Step::Recipient => "; check the address and [mail] from, and that the server relays for us",
        Step::Connection | Step::StartTls | Step::Data | Step::Content => {
            "; ask whoever runs the mail server"
        }
    }
}

impl SmtpError {
    pub fn severity(&self) -> Severity {
        match self {
            Self::Stopping => Severity::Interrupted,
            Self::NoUtf8 | Self::TooLarge { .. } => Severity::Permanent,
            Self::Token(TokenError::Refused(_)) => Severity::Lasting,
            Self::Refused { step, reply } if reply.is_permanent() => match step {
                _ if reply.has_status(&OVER_QUOTA) => Severity::Lasting,
                // These refuse the client and not the mail, and are often mended at the server.
                Step::Connection | Step::Greeting | Step::StartTls | Step::Login => {
                    Severity::Lasting
                }
                // It stands for "too many recipients" (RFC 5321 section 4.5.3.1.10).
                Step::Recipient if reply.code == 552 && !reply.has_status(&TOO_LARGE) => {
                    Severity::Temporary
                }
                Step::Sender | Step::Recipient | Step::Data | Step::Content => Severity::Permanent,
            },
            _ => Severity::Temporary,
        }
    }

    /// Whether the same mail might be taken without its attachment. Servers have many codes for a
    /// size or a type of file that they dislike, so any final refusal of the content counts.
    pub fn may_be_for_audio(&self) -> bool {
        match self {
            Self::TooLarge { .. } => true,
            Self::Refused { step, reply } if self.severity() == Severity::Permanent => {
                *step == Step::Content || reply.code == 552 || reply.has_status(&TOO_LARGE)
            }
            _ => false,
        }
    }
}
