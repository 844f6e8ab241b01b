//! Why a file cannot be played, and what to do about it.

use std::fmt;
use std::time::Duration;

use super::container::Container;
use super::foreign::{Foreign, Tool};

/// Why a file cannot be played. It names the file's real format, and the mend.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unplayable {
    cause: Cause,
    /// What a command calls the file.
    file: String,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Cause {
    #[error("it is empty")]
    Empty,
    #[error("it is {0}, and no audio")]
    NoAudio(&'static str),
    #[error("it is {}", .0.name)]
    Foreign(Foreign),
    #[error("it is {container} that holds {codec}")]
    ForeignCodec {
        container: Container,
        codec: &'static str,
    },
    #[error("it is a WAV file in the encoding {0:#06x}")]
    WavEncoding(u16),
    #[error("it is a Sun .au file in encoding {0}, which is no PCM or G.711")]
    SunEncoding(u32),
    #[error("it has no header that tells its format")]
    NoHeader,
    #[error("it is named as GSM 6.10, but does not hold that codec's frames")]
    NoGsm,
    #[error("it is {0} with no sound track")]
    NoTrack(Container),
    #[error("it is {format}, which cannot be decoded: {why}")]
    Undecodable { format: &'static str, why: String },
    #[error("its header gives a rate of {0} Hz")]
    Rate(u32),
    #[error("it is longer than {}", in_words(*.0))]
    TooLong(Duration),
}

impl Cause {
    pub fn undecodable(format: &'static str, why: impl fmt::Display) -> Self {
        let why = why.to_string();
        Self::Undecodable { format, why }
    }
}

impl Unplayable {
    pub(super) fn new(cause: Cause, name: &str) -> Self {
        // People paste the command into a shell, and the name may have come from a web server.
        let is_plain = |file: &&str| {
            file.starts_with(char::is_alphanumeric)
                && file.contains('.')
                && file
                    .chars()
                    .all(|c| c.is_alphanumeric() || "._-".contains(c))
        };
        let file = name.rsplit('/').next().filter(is_plain);

        Self {
            cause,
            file: file.unwrap_or("FILE").into(),
        }
    }

    /// Whether its length is all that is wrong with it.
    pub fn is_too_long(&self) -> bool {
        matches!(self.cause, Cause::TooLong(_))
    }
}

impl fmt::Display for Unplayable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cause, file } = self;
        let convert = |tool: Tool| format!("convert it with `{}`", tool.command(file));

        let mend = match cause {
            Cause::Empty | Cause::NoAudio(_) | Cause::NoTrack(_) => {
                "put the recording itself in its place".into()
            }
            Cause::Foreign(foreign) => convert(foreign.tool),
            Cause::ForeignCodec { .. } | Cause::WavEncoding(_) | Cause::SunEncoding(_) => {
                convert(Tool::FFMPEG)
            }
            Cause::NoHeader | Cause::NoGsm => format!(
                "end its name in .ulaw, .alaw, .sln, .sln16, .g722 or .gsm if it is one of those, \
                 or else {}",
                convert(Tool::FFMPEG)
            ),
            Cause::Undecodable { .. } | Cause::Rate(_) => {
                let convert = convert(Tool::FFMPEG);
                format!("if it was cut short, copy it again; or else save it again, or {convert}")
            }
            Cause::TooLong(_) => "shorten it".into(),
        };
        write!(f, "{cause}; {mend}")
    }
}

impl std::error::Error for Unplayable {}

fn in_words(length: Duration) -> String {
    match length.as_secs() {
        seconds if seconds > 3600 && seconds % 3600 == 0 => format!("{} hours", seconds / 3600),
        seconds => format!("{seconds} seconds"),
    }
}
