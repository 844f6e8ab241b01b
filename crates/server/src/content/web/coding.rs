//! Compressed bodies (RFC 9110, 8.4).

use std::io::{self, Read};

use flate2::bufread::{DeflateDecoder, GzDecoder, ZlibDecoder};
use http::{HeaderMap, HeaderValue, header};
use ruzstd::decoding::StreamingDecoder;

use super::FetchError;
use crate::site::SizeLimit;

/// The value of Accept-Encoding.
pub(super) const ACCEPTED: HeaderValue = HeaderValue::from_static("gzip, deflate, br, zstd");

const MAX_CODINGS: usize = 4;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
const BROTLI_BUFFER: usize = 4096;
/// What RFC 9659 allows in HTTP.
const MAX_ZSTD_WINDOW: u64 = 8 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Coding {
    Gzip,
    Deflate,
    Brotli,
    Zstd,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum CodingError {
    #[error("it is compressed more than {MAX_CODINGS} times")]
    TooMany,
    #[error("its body does not fit its Content-Encoding ({0:?}): {1}")]
    Corrupt(Coding, io::Error),
}

/// The codings of a response, in the order in which its server has applied them. Like a browser,
/// this passes over an unknown one, which is mostly a character set in the wrong header.
pub(super) fn codings(headers: &HeaderMap) -> Result<Vec<Coding>, CodingError> {
    let values = headers.get_all(header::CONTENT_ENCODING).iter();
    let codings: Vec<_> = values
        .flat_map(|value| value.to_str().unwrap_or_default().split(','))
        .filter_map(|name| match name.trim().to_ascii_lowercase().as_str() {
            "gzip" | "x-gzip" => Some(Coding::Gzip),
            "deflate" => Some(Coding::Deflate),
            "br" => Some(Coding::Brotli),
            "zstd" => Some(Coding::Zstd),
            _ => None,
        })
        .collect();

    if codings.len() > MAX_CODINGS {
        return Err(CodingError::TooMany);
    }
    Ok(codings)
}

/// Unpacks a body, and stops as soon as it passes `limit`. It blocks.
pub(super) fn decode(
    mut bytes: Vec<u8>,
    codings: &[Coding],
    limit: SizeLimit,
) -> Result<Vec<u8>, FetchError> {
    for &coding in codings.iter().rev() {
        let mut unpacked = Vec::new();
        let mut rest = &bytes[..];

        while !rest.is_empty() {
            let room = (limit.bytes - unpacked.len()) as u64;
            coding
                .decoder(&mut rest)
                .and_then(|it| it.take(room.saturating_add(1)).read_to_end(&mut unpacked))
                .map_err(|why| CodingError::Corrupt(coding, why))?;

            if unpacked.len() > limit.bytes {
                return Err(FetchError::TooLarge(limit));
            } else if !coding.continues_with(rest) {
                break;
            }
        }

        bytes = unpacked;
    }

    Ok(bytes)
}

impl Coding {
    /// Reads one member or frame from the start of `input`.
    fn decoder<'a>(self, input: &'a mut &[u8]) -> io::Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::Gzip => Box::new(GzDecoder::new(input)),
            Self::Deflate if has_zlib_header(input) => Box::new(ZlibDecoder::new(input)),
            // Some servers leave the wrapper off, and browsers take that.
            Self::Deflate => Box::new(DeflateDecoder::new(input)),
            Self::Brotli => Box::new(brotli_decompressor::Decompressor::new(input, BROTLI_BUFFER)),
            Self::Zstd => Box::new(
                StreamingDecoder::new_with_max_window_size(input, MAX_ZSTD_WINDOW)
                    .map_err(io::Error::other)?,
            ),
        })
    }

    /// Whether what follows a member is another, and not padding.
    fn continues_with(self, rest: &[u8]) -> bool {
        match self {
            Self::Gzip => rest.starts_with(&GZIP_MAGIC),
            Self::Zstd => true,
            Self::Deflate | Self::Brotli => false,
        }
    }
}

/// RFC 1950, 2.2.
fn has_zlib_header(bytes: &[u8]) -> bool {
    bytes
        .first_chunk()
        .is_some_and(|&head| head[0] & 0x0f == 8 && u16::from_be_bytes(head).is_multiple_of(31))
}

#[cfg(test)]
mod tests {
    use flate2::Compression;
    use flate2::bufread::{DeflateEncoder, GzEncoder, ZlibEncoder};
    use ruzstd::encoding::{CompressionLevel, compress_to_vec};

    use super::*;

    const LIMIT: SizeLimit = SizeLimit {
        bytes: 5000,
        setting: "the test's",
    };

    fn all(mut reader: impl Read) -> Vec<u8> {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).unwrap();
        bytes
    }

    fn gzip(text: &[u8]) -> Vec<u8> {
        all(GzEncoder::new(text, Compression::fast()))
    }

    /// One meta-block that is not compressed, and an empty last one (RFC 7932, 9.2).
    fn brotli(text: &[u8]) -> Vec<u8> {
        let head = ((text.len() as u32 - 1) << 4) | 1 << 20;
        [&head.to_le_bytes()[..3], text, &[3]].concat()
    }

    fn each_packing(text: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
        let zstd = |text| compress_to_vec(text, CompressionLevel::Fastest);
        let (first, second) = text.split_at(text.len() / 2);

        vec![
            ("gzip", gzip(text)),
            ("X-GZIP", [gzip(first), gzip(second), vec![0; 3]].concat()),
            ("deflate", all(ZlibEncoder::new(text, Compression::fast()))),
            (
                "deflate",
                all(DeflateEncoder::new(text, Compression::fast())),
            ),
            ("br", brotli(text)),
            ("zstd", [zstd(first), zstd(second)].concat()),
            ("br, identity, gzip", gzip(&brotli(text))),
        ]
    }

    fn unpack(name: &'static str, bytes: Vec<u8>) -> Result<Vec<u8>, FetchError> {
        let value = HeaderValue::from_static(name);
        let headers = HeaderMap::from_iter([(header::CONTENT_ENCODING, value)]);
        decode(bytes, &codings(&headers)?, LIMIT)
    }

    #[test]
    fn each_coding_gives_back_what_was_packed_and_survives_damage() {
        let mut random = fastrand::Rng::with_seed(1);

        for _ in 0..40 {
            let text: Vec<_> = (0..random.usize(2..2000)).map(|_| random.u8(..8)).collect();
            for (name, mut packed) in each_packing(&text) {
                assert_eq!(unpack(name, packed.clone()).unwrap(), text, "{name}");

                let at = random.usize(..packed.len());
                packed[at] = random.u8(..);
                let size = unpack(name, packed).map_or(0, |bytes| bytes.len());
                assert!(size <= LIMIT.bytes, "{name}");
            }
        }
    }

    #[test]
    fn the_limit_holds_for_what_is_unpacked() {
        for (name, packed) in each_packing(&[0; LIMIT.bytes + 1]) {
            let unpacked = unpack(name, packed);
            assert!(matches!(unpacked, Err(FetchError::TooLarge(_))), "{name}");
        }
    }

    #[test]
    fn a_body_that_is_cut_short_is_refused() {
        let text: Vec<_> = (0..=255).collect();
        for (name, mut packed) in each_packing(&text) {
            packed.truncate(packed.len() * 3 / 4);
            assert!(unpack(name, packed).is_err(), "{name}");
        }
    }

    #[test]
    fn an_empty_body_and_an_unknown_coding_are_left_alone() {
        assert_eq!(unpack("gzip", Vec::new()).unwrap(), b"");
        assert_eq!(unpack("UTF-8", b"text".into()).unwrap(), b"text");
        assert!(unpack("gzip,gzip,gzip,gzip,gzip", Vec::new()).is_err());
    }
}
