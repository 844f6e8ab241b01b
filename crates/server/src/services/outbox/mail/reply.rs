//! The replies of an SMTP server (RFC 5321 section 4.2).

use std::fmt;

use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt};

use super::error::SmtpError;

const MAX_BYTES: u64 = 64 << 10;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Reply {
    pub code: u16,
    /// The text of each line, without its code.
    pub lines: Vec<String>,
}

impl Reply {
    pub async fn read(stream: &mut (impl AsyncBufRead + Unpin)) -> Result<Self, SmtpError> {
        let mut stream = stream.take(MAX_BYTES);
        let mut lines = Vec::new();

        loop {
            let mut line = Vec::new();
            stream.read_until(b'\n', &mut line).await?;
            if !line.ends_with(b"\n") {
                return Err(match stream.limit() {
                    0 => SmtpError::NotSmtp,
                    _ => SmtpError::Closed,
                });
            }

            let line = String::from_utf8_lossy(&line);
            let (code, rest) = line.split_at_checked(3).ok_or(SmtpError::NotSmtp)?;
            let code = code.parse().ok().filter(|code| (200..600).contains(code));
            let code = code.ok_or(SmtpError::NotSmtp)?;

            lines.push(rest.get(1..).unwrap_or_default().trim().to_owned());
            if !rest.starts_with('-') {
                return Ok(Self { code, lines });
            }
        }
    }

    pub fn is_permanent(&self) -> bool {
        self.code >= 500
    }

    /// Whether its enhanced status code (RFC 3463) is one of these.
    pub fn has_status(&self, statuses: &[&str]) -> bool {
        let first_word = self.lines[0].split_whitespace().next();
        first_word.is_some_and(|word| statuses.contains(&word))
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.code, self.lines.join(" "))
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn read(bytes: &mut &[u8]) -> Result<Reply, SmtpError> {
        Reply::read(bytes).now_or_never().unwrap()
    }

    #[test]
    fn any_reply_reads_back_and_leaves_the_next_one() {
        let mut random = fastrand::Rng::with_seed(1);

        for _ in 0..2000 {
            let code = random.u16(200..600);
            let mut lines = vec![String::new(); random.usize(1..5)];
            for line in &mut lines {
                line.extend((0..random.usize(..6)).map(|_| random.char('!'..='~')));
            }

            let (last, others) = lines.split_last().unwrap();
            let mut text: String = others.iter().map(|it| format!("{code}-{it}\r\n")).collect();
            text += format!("{code} {last}").trim_end();
            text += "\r\nnext";

            let mut bytes = text.as_bytes();
            assert_eq!(read(&mut bytes).unwrap(), Reply { code, lines });
            assert_eq!(bytes, b"next");
        }
    }

    #[test]
    fn noise_is_refused_or_has_a_code() {
        let mut random = fastrand::Rng::with_seed(2);

        for _ in 0..20_000 {
            let alphabet = b"2509 -\r\n\xc3\xa9+";
            let noise: Vec<_> = (0..random.usize(..12))
                .map(|_| alphabet[random.usize(..alphabet.len())])
                .collect();
            if let Ok(reply) = read(&mut &noise[..]) {
                assert!((200..600).contains(&reply.code) && !reply.lines.is_empty());
            }
        }
    }

    #[test]
    fn an_endless_reply_is_refused() {
        let endless = "250-more\r\n".repeat(10_000);
        let outcome = read(&mut endless.as_bytes());
        assert!(matches!(outcome, Err(SmtpError::NotSmtp)));
    }
}
