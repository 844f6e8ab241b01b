//! Formats that are known and not decoded, each with a program that converts it.

/// A format that has to be converted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Foreign {
    pub name: &'static str,
    pub tool: Tool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tool {
    /// With the name that ffmpeg must be given for a format that has no header.
    Ffmpeg(Option<&'static str>),
    /// With the options that describe the input.
    Sox(&'static str),
    /// For codecs that Asterisk packs in its own way. It tells them by the ending.
    Asterisk,
}

impl Tool {
    pub const FFMPEG: Self = Self::Ffmpeg(None);

    pub fn command(self, file: &str) -> String {
        match self {
            Self::Ffmpeg(None) => format!("ffmpeg -i {file} converted.wav"),
            Self::Ffmpeg(Some(format)) => format!("ffmpeg -f {format} -i {file} converted.wav"),
            Self::Sox(options) => format!("sox {options} {file} -b 16 converted.wav"),
            Self::Asterisk => {
                format!("asterisk -rx \"file convert $PWD/{file} $PWD/converted.wav\"")
            }
        }
    }
}

impl Foreign {
    pub fn by_content(bytes: &[u8]) -> Option<Self> {
        const SIGNATURES: [(&[u8], &str); 11] = [
            (b"\x30\x26\xb2\x75", "Windows Media audio (WMA)"),
            (b"#!AMR", "AMR audio"),
            (b"caff", "Core Audio (CAF)"),
            (b"RIFX", "a big-endian WAV (RIFX)"),
            (b"RF64", "a 64-bit WAV (RF64)"),
            (b"riff\x2e\x91", "a 64-bit WAV (Wave64)"),
            (b"NIST_", "NIST SPHERE audio"),
            (b"wvpk", "WavPack audio"),
            (b"MAC \x96", "Monkey's Audio (APE)"),
            (b"FLV\x01", "Flash video"),
            (b"#!iLBC", "iLBC audio"),
        ];

        let is_signed = |(signature, _): &(&[u8], _)| bytes.starts_with(signature);
        let is_speex = bytes.starts_with(b"OggS") && bytes.get(28..33) == Some(b"Speex");
        let name = if is_speex {
            "Speex audio"
        } else {
            SIGNATURES.into_iter().find(is_signed)?.1
        };

        let tool = Tool::FFMPEG;
        Some(Self { name, tool })
    }

    /// For formats that have no header. The ending is in lower case.
    pub fn by_ending(ending: &str) -> Option<Self> {
        let (name, tool) = match ending {
            "g729" => ("G.729 audio", Tool::Ffmpeg(Some("g729"))),
            "ac3" => ("Dolby Digital audio (AC-3)", Tool::FFMPEG),
            "mp2" => ("MPEG audio of layer 2", Tool::FFMPEG),
            "vox" => ("Dialogic ADPCM (VOX)", Tool::Sox("-t vox -r 8000")),
            "g723" | "g723sf" => ("G.723.1 audio", Tool::Asterisk),
            "g726-16" | "g726-24" | "g726-32" | "g726-40" => ("G.726 audio", Tool::Asterisk),
            "g719" => ("G.719 audio", Tool::Asterisk),
            "ilbc" => ("iLBC audio", Tool::Asterisk),
            "siren7" | "siren14" => ("Siren audio (G.722.1)", Tool::Asterisk),
            _ => return None,
        };
        Some(Self { name, tool })
    }
}

/// What is found in the place of audio when a download or a checkout has gone wrong.
pub(super) fn impostor(bytes: &[u8]) -> Option<&'static str> {
    const OPENINGS: [(&[u8], &str); 5] = [
        (b"<!doctype", "a web page or XML"),
        (b"<html", "a web page or XML"),
        (b"<?xml", "a web page or XML"),
        (b"version https://git-lfs", "a Git LFS pointer"),
        (b"PK\x03\x04", "a ZIP archive"),
    ];

    let text = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    let text = text.trim_ascii_start();

    OPENINGS.into_iter().find_map(|(opening, name)| {
        let head = text.get(..opening.len())?;
        head.eq_ignore_ascii_case(opening).then_some(name)
    })
}
