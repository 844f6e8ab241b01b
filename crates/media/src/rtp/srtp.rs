//! SRTP (RFC 3711), with keys from SDP (RFC 4568).

use std::fmt;
use std::ops::Deref;

use rtc_srtp::context::Context;
use rtc_srtp::option::{srtcp_replay_protection, srtp_replay_protection};
use rtc_srtp::protection_profile::ProtectionProfile;

const REPLAY_WINDOW: usize = 128;
const KEY_BYTES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suite {
    AesCm128HmacSha1_80,
    AesCm128HmacSha1_32,
}

impl Suite {
    pub const ALL: [Self; 2] = [Self::AesCm128HmacSha1_80, Self::AesCm128HmacSha1_32];

    pub fn name(self) -> &'static str {
        ["AES_CM_128_HMAC_SHA1_80", "AES_CM_128_HMAC_SHA1_32"][self as usize]
    }
}

/// The master key and salt of one direction.
#[derive(Clone, PartialEq, Eq)]
pub struct Protection {
    pub suite: Suite,
    pub key: [u8; 30],
}

impl fmt::Debug for Protection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.suite.name())
    }
}

/// One direction.
pub(crate) struct Cipher {
    protection: Protection,
    /// With none, nothing passes: media never falls back to the clear.
    context: Option<Box<Context>>,
}

impl Cipher {
    /// Keeps the cipher in use if its key is the same, as it holds the count of wraps.
    pub fn update(cipher: &mut Option<Self>, protection: Option<&Protection>) {
        if cipher.as_ref().map(|it| &it.protection) != protection {
            *cipher = protection.map(|it| Self {
                protection: it.clone(),
                context: Self::context(it).map(Box::new),
            });
        }
    }

    fn context(protection: &Protection) -> Option<Context> {
        let profile = match protection.suite {
            Suite::AesCm128HmacSha1_80 => ProtectionProfile::Aes128CmHmacSha1_80,
            Suite::AesCm128HmacSha1_32 => ProtectionProfile::Aes128CmHmacSha1_32,
        };
        let (key, salt) = protection.key.split_at(KEY_BYTES);
        let (rtp, rtcp) = (
            srtp_replay_protection(REPLAY_WINDOW),
            srtcp_replay_protection(REPLAY_WINDOW),
        );
        Context::new(
            key,
            salt,
            profile,
            Some(rtp),
            Some(rtcp),
            rtc_srtp::crypto::default_provider().ok()?.crypto(),
        )
        .ok()
    }

    pub fn seal(
        &mut self,
        packet: &[u8],
        is_report: bool,
    ) -> Option<impl Deref<Target = [u8]> + use<>> {
        let context = self.context.as_mut()?;
        if is_report {
            context.encrypt_rtcp(packet)
        } else {
            context.encrypt_rtp(packet)
        }
        .ok()
    }

    pub fn open(
        &mut self,
        packet: &[u8],
        is_report: bool,
    ) -> Option<impl Deref<Target = [u8]> + use<>> {
        let context = self.context.as_mut()?;
        if is_report {
            context.decrypt_rtcp(packet)
        } else {
            context.decrypt_rtp(packet)
        }
        .ok()
    }
}
