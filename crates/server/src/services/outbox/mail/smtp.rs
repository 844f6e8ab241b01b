//! One connection to the mail server (RFC 5321).
//!
//! lettre writes our mails, and its transport does not send them: that gives up a mail at the first
//! recipient who is refused, does not read SIZE, and cannot be told to trust one certificate.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use lettre::Address;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::error::{SmtpError, Step};
use super::names::hello_name;
use super::oauth::Tokens;
use super::redact::redact;
use super::reply::Reply;
use super::trust::client_config;
use crate::site::Site;
use crate::site::settings::Security;
use crate::site::values::Host;

/// For each step, and for each piece of a mail, so that a slow line is no failure.
const STEP_TIMEOUT: Duration = Duration::from_secs(120);
/// To give up on a server that has the whole mail is to send it twice (section 4.5.3.2.6).
const CONTENT_TIMEOUT: Duration = Duration::from_secs(600);
/// For a reply that changes nothing, or may never come.
const LAST_WORD_TIMEOUT: Duration = Duration::from_secs(1);
const PIECE_BYTES: usize = 64 << 10;
/// The code by which a server says that it is closing the connection.
const CLOSING: u16 = 421;

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// A recipient whom the server does not take, while it may take the others.
pub(super) struct Rejection {
    pub recipient: Address,
    pub why: SmtpError,
}

pub(super) struct Session {
    stream: BufReader<Box<dyn Stream>>,
    /// The lines of the reply to EHLO, in capitals.
    extensions: Vec<String>,
    /// All that has been sent for the login.
    secrets: Vec<String>,
}

async fn within<T>(
    limit: Duration,
    step: Step,
    work: impl Future<Output = T>,
) -> Result<T, SmtpError> {
    let outcome = timeout(limit, work).await;
    outcome.map_err(|_| SmtpError::Timeout(step))
}

fn security_and_port(chosen: Security, host: &Host) -> (Security, u16) {
    let is_loopback = host.bare().parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    let (security, usual_port) = match chosen {
        Security::Auto if host.port == Some(465) => (Security::Tls, 465),
        Security::Auto if is_loopback || host.name == "localhost" => (Security::None, 25),
        Security::Auto | Security::Starttls => (Security::Starttls, 587),
        Security::Tls => (Security::Tls, 465),
        Security::None => (Security::None, 25),
    };
    (security, host.port.unwrap_or(usual_port))
}

impl Session {
    fn over(stream: impl Stream + 'static) -> Self {
        Self {
            stream: BufReader::new(Box::new(stream)),
            extensions: Vec::new(),
            secrets: Vec::new(),
        }
    }

    /// Connects, encrypts and logs in, as `[mail]` says.
    pub async fn open(site: &Site, tokens: &Tokens) -> Result<Self, SmtpError> {
        let settings = &site.settings.mail;
        let host = settings.server.as_ref().ok_or(SmtpError::NoServer)?;
        let (security, port) = security_and_port(settings.security, host);

        let connecting = TcpStream::connect((host.bare(), port));
        let socket = within(STEP_TIMEOUT, Step::Connection, connecting).await?;
        let socket = socket.map_err(SmtpError::Unreachable)?;
        let name = hello_name(site, socket.local_addr()?.ip());

        let mut session = Self::over(socket);
        if security == Security::Tls {
            session = session.encrypt(site, host).await?;
        }
        session.reply(Step::Connection, STEP_TIMEOUT).await?;
        session.greet(&name).await?;

        if security == Security::Starttls {
            session.extension("STARTTLS").ok_or(SmtpError::NoStartTls)?;
            session.command(Step::StartTls, "STARTTLS").await?;
            session = session.encrypt(site, host).await?;
            session.greet(&name).await?;
        }

        match (&settings.username, &settings.oauth, &settings.password) {
            (Some(user), Some(oauth), _) => {
                let token = tokens.get(site, oauth).await?;
                let outcome = session.log_in_by_token(user, &token).await;
                if outcome.is_err() {
                    tokens.expire().await;
                }
                outcome?;
            }
            (Some(user), None, Some(password)) => session.log_in(user, password.expose()).await?,
            _ => {}
        }
        Ok(session)
    }

    /// Forgets all that came in the clear, read or unread (RFC 3207 section 4.2).
    async fn encrypt(self, site: &Site, host: &Host) -> Result<Self, SmtpError> {
        let connector = TlsConnector::from(Arc::new(client_config(site).await?));
        let name = ServerName::try_from(host.bare().to_owned());
        let name = name.map_err(|why| SmtpError::Tls(std::io::Error::other(why)))?;

        let handshake = connector.connect(name, self.stream.into_inner());
        let stream = within(STEP_TIMEOUT, Step::StartTls, handshake).await?;
        stream.map(Self::over).map_err(SmtpError::Tls)
    }

    async fn greet(&mut self, name: &str) -> Result<(), SmtpError> {
        match self.command(Step::Greeting, &format!("EHLO {name}")).await {
            Ok(reply) => {
                let lines = reply.lines.iter().skip(1);
                self.extensions = lines.map(|line| line.to_ascii_uppercase()).collect();
            }
            // A server that knows no extensions (section 3.2).
            Err(SmtpError::Refused { reply, .. }) if matches!(reply.code, 500 | 502) => {
                self.command(Step::Greeting, &format!("HELO {name}"))
                    .await?;
            }
            Err(why) => return Err(why),
        }
        Ok(())
    }

    /// The parameters of an extension that the server has.
    fn extension(&self, keyword: &str) -> Option<Vec<&str>> {
        self.extensions.iter().find_map(|line| {
            let mut words = line.split([' ', '=']);
            (words.next() == Some(keyword)).then(|| words.collect())
        })
    }

    fn has_mechanism(&self, name: &str) -> bool {
        self.extension("AUTH").is_some_and(|it| it.contains(&name))
    }

    /// Sends `secret` in Base64, after the words of a command.
    async fn confide(&mut self, command: &str, secret: &str) -> Result<Reply, SmtpError> {
        let encoded = STANDARD.encode(secret);
        let line = format!("{command}{encoded}");

        self.secrets.push(encoded);
        self.command(Step::Login, &line).await
    }

    async fn log_in(&mut self, user: &str, password: &str) -> Result<(), SmtpError> {
        self.secrets.push(password.into());

        let reply = if self.has_mechanism("PLAIN") {
            let response = format!("\0{user}\0{password}");
            self.confide("AUTH PLAIN ", &response).await?
        } else if self.has_mechanism("LOGIN") {
            self.command(Step::Login, "AUTH LOGIN").await?;
            self.confide("", user).await?;
            self.confide("", password).await?
        } else {
            return Err(SmtpError::NoMechanism("password"));
        };
        self.end_login(&reply).await
    }

    async fn log_in_by_token(&mut self, user: &str, token: &str) -> Result<(), SmtpError> {
        if !self.has_mechanism("XOAUTH2") {
            return Err(SmtpError::NoMechanism("XOAUTH2"));
        }
        self.secrets.push(token.into());

        // A token may be longer than a command may be, so it gets a line of its own (RFC 4954).
        self.command(Step::Login, "AUTH XOAUTH2").await?;
        let response = format!("user={user}\x01auth=Bearer {token}\x01\x01");
        let reply = self.confide("", &response).await?;
        self.end_login(&reply).await
    }

    /// Gmail refuses a token with a further challenge, and gives its verdict after an empty line.
    async fn end_login(&mut self, reply: &Reply) -> Result<(), SmtpError> {
        if reply.code == 334 {
            self.command(Step::Login, "").await?;
        }
        Ok(())
    }

    /// Names the sender and each recipient, and gives whether any of those is taken. Each who is
    /// not is added to `rejections`, whatever happens later.
    pub async fn address(
        &mut self,
        sender: &Address,
        recipients: &[Address],
        bytes: usize,
        rejections: &mut Vec<Rejection>,
    ) -> Result<bool, SmtpError> {
        let mut command = format!("MAIL FROM:<{sender}>");
        if let Some(limit) = self.extension("SIZE") {
            // A limit of 0 is none (RFC 1870).
            let most_bytes = limit.first().and_then(|it| it.parse().ok()).unwrap_or(0);
            if (1..bytes).contains(&most_bytes) {
                return Err(SmtpError::TooLarge { most_bytes });
            }
            command += &format!(" SIZE={bytes}");
        }

        let is_ascii = |address: &Address| address.to_string().is_ascii();
        let takes_utf8 = self.extension("SMTPUTF8").is_some();
        if takes_utf8 && !recipients.iter().chain([sender]).all(is_ascii) {
            command += " SMTPUTF8";
        }
        self.command(Step::Sender, &command).await?;

        let mut is_any_taken = false;
        for recipient in recipients {
            let outcome = if takes_utf8 || is_ascii(recipient) {
                let command = format!("RCPT TO:<{recipient}>");
                self.command(Step::Recipient, &command).await
            } else {
                Err(SmtpError::NoUtf8)
            };

            match outcome {
                Ok(_) => is_any_taken = true,
                Err(why) if concerns_one_recipient(&why) => rejections.push(Rejection {
                    recipient: recipient.clone(),
                    why,
                }),
                Err(why) => return Err(why),
            }
        }
        Ok(is_any_taken)
    }

    /// Sends all of a mail but the line that ends it. Up to here, to hang up delivers nothing.
    pub async fn upload(&mut self, mail: &[u8]) -> Result<(), SmtpError> {
        self.command(Step::Data, "DATA").await?;

        for piece in stuff_dots(mail).chunks(PIECE_BYTES) {
            if let Err(broken) = self.write(Step::Content, piece).await {
                // A server may refuse a mail that is too large without waiting for its end.
                return match self.reply(Step::Content, LAST_WORD_TIMEOUT).await {
                    Err(refusal @ SmtpError::Refused { .. }) => Err(refusal),
                    _ => Err(broken),
                };
            }
        }
        Ok(())
    }

    /// Ends the mail, and waits for the server to take it.
    pub async fn commit(&mut self) -> Result<(), SmtpError> {
        self.write(Step::Content, b".\r\n").await?;
        self.reply(Step::Content, CONTENT_TIMEOUT).await.map(drop)
    }

    /// Nothing that goes wrong here changes what became of the mail.
    pub async fn quit(mut self) {
        let _ = timeout(LAST_WORD_TIMEOUT, self.command(Step::Connection, "QUIT")).await;
    }

    async fn command(&mut self, step: Step, line: &str) -> Result<Reply, SmtpError> {
        self.write(step, format!("{line}\r\n").as_bytes()).await?;
        self.reply(step, STEP_TIMEOUT).await
    }

    async fn write(&mut self, step: Step, bytes: &[u8]) -> Result<(), SmtpError> {
        let writing = async {
            self.stream.write_all(bytes).await?;
            self.stream.flush().await
        };
        Ok(within(STEP_TIMEOUT, step, writing).await??)
    }

    /// A reply that does not let the step go on is an error.
    async fn reply(&mut self, step: Step, limit: Duration) -> Result<Reply, SmtpError> {
        let mut reply = within(limit, step, Reply::read(&mut self.stream)).await??;
        let goes_on = match step {
            Step::Data => reply.code == 354,
            Step::Login => reply.code < 400,
            _ => reply.code < 300,
        };
        if goes_on {
            return Ok(reply);
        }

        for line in &mut reply.lines {
            *line = redact(line, &self.secrets);
        }
        Err(SmtpError::Refused { step, reply })
    }
}

fn concerns_one_recipient(error: &SmtpError) -> bool {
    match error {
        SmtpError::NoUtf8 => true,
        SmtpError::Refused { reply, .. } => reply.code != CLOSING,
        _ => false,
    }
}

/// Doubles a dot that begins a line, so that no text can end the mail (section 4.5.2), and ends the
/// last line.
fn stuff_dots(mail: &[u8]) -> Vec<u8> {
    let mut stuffed = Vec::with_capacity(mail.len() + 2);
    for line in mail.split_inclusive(|byte| *byte == b'\n') {
        if line.starts_with(b".") {
            stuffed.push(b'.');
        }
        stuffed.extend_from_slice(line);
    }

    if !stuffed.ends_with(b"\r\n") {
        stuffed.extend_from_slice(b"\r\n");
    }
    stuffed
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_text_ends_a_mail_and_each_reads_back() {
        let mut random = fastrand::Rng::with_seed(1);

        for _ in 0..5000 {
            let pieces = (0..random.usize(..8)).map(|_| [".", "a", "\r\n"][random.usize(..3)]);
            let mail = pieces.chain(["\r\n"]).collect::<String>();
            let sent = String::from_utf8(super::stuff_dots(mail.as_bytes())).unwrap();

            let lines = sent.split_inclusive("\r\n");
            assert!(lines.clone().all(|line| line != ".\r\n"));
            let read = lines.map(|line| line.strip_prefix('.').unwrap_or(line));
            assert_eq!(read.collect::<String>(), mail);
        }
    }
}
