//! Reception statistics and RTCP reports (RFC 3550 section 6.4, and appendix A).

use std::time::Duration;

use super::Packet;

const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;
const SOURCE_DESCRIPTION: u8 = 202;
const SECONDS_FROM_1900_TO_1970: u64 = 2_208_988_800;

/// How the media of one leg fared.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Quality {
    pub sent: u64,
    pub received: u64,
    pub lost: u64,
    /// Packets that were malformed, or came from a stranger.
    pub dropped: u64,
    /// Arrivals are timed to the tick, so less than a few milliseconds does not show.
    pub jitter: Duration,
    /// These two are from the peer's reports.
    pub round_trip: Option<Duration>,
    pub lost_by_peer: Option<u64>,
}

struct Source {
    ssrc: u32,
    first: u64,
    /// With its wraps.
    highest: u64,
    received: u64,
    transit: Option<u32>,
    /// Expected and received, at the last report.
    reported: (u64, u64),
}

#[derive(Default)]
pub(crate) struct Statistics {
    pub totals: Quality,
    bytes_sent: u64,
    source: Option<Source>,
    /// In ticks of the RTP clock.
    jitter: f32,
    /// The middle of the time in the peer's last report, and of ours when it came.
    last_report: Option<(u32, u32)>,
}

impl Source {
    fn expected(&self) -> u64 {
        self.highest - self.first + 1
    }

    fn lost(&self) -> u64 {
        self.expected().saturating_sub(self.received)
    }
}

impl Statistics {
    /// `arrival` is on the RTP clock, and is left out for a packet whose timestamp is not its time.
    pub fn note(&mut self, packet: &Packet<'_>, arrival: Option<u32>) {
        const LARGEST_GAP: u16 = 3000;
        self.totals.received += 1;
        let step = |source: &Source| packet.sequence.wrapping_sub(source.highest as u16) as i16;
        if let Some(old) = self
            .source
            .take_if(|it| it.ssrc != packet.ssrc || step(it).unsigned_abs() > LARGEST_GAP)
        {
            self.totals.lost += old.lost();
        }
        let (ssrc, first) = (packet.ssrc, u64::from(packet.sequence));
        let source = self.source.get_or_insert(Source {
            ssrc,
            first,
            highest: first,
            received: 0,
            transit: None,
            reported: (0, 0),
        });
        source.highest += step(source).max(0) as u64;
        source.received += 1;
        if let Some(transit) = arrival.map(|arrival| arrival.wrapping_sub(packet.timestamp))
            && let Some(earlier) = source.transit.replace(transit).filter(|_| !packet.marker)
        {
            self.jitter +=
                ((transit.wrapping_sub(earlier) as i32).unsigned_abs() as f32 - self.jitter) / 16.0;
        }
    }

    pub fn note_sent(&mut self, packet: &[u8]) {
        const HEADER_BYTES: u64 = 12;
        self.totals.sent += 1;
        self.bytes_sent += packet.len() as u64 - HEADER_BYTES;
    }

    pub fn quality(&self, clock_rate: u32) -> Quality {
        let lost = self.totals.lost + self.source.as_ref().map_or(0, Source::lost);
        Quality {
            lost,
            jitter: Duration::from_secs_f32(self.jitter / clock_rate as f32),
            ..self.totals
        }
    }

    /// A sender report, with the source description that must go with it. `now` counts from 1970.
    pub fn report(&mut self, ssrc: u32, timestamp: u32, now: Duration) -> Vec<u8> {
        let time = ntp(now);
        let mut words = vec![
            0,
            ssrc,
            (time >> 32) as u32,
            time as u32,
            timestamp,
            self.totals.sent as u32,
            self.bytes_sent as u32,
        ];
        if let Some(source) = &mut self.source {
            let (expected, received) = (
                source.expected() - source.reported.0,
                source.received - source.reported.1,
            );
            source.reported = (source.expected(), source.received);
            let fraction = (expected.saturating_sub(received) << 8)
                .checked_div(expected)
                .unwrap_or(0)
                .min(255) as u32;
            let (theirs, delay) = self.last_report.map_or((0, 0), |(theirs, ours)| {
                (theirs, middle(time).wrapping_sub(ours))
            });
            let loss = fraction << 24 | source.lost().min(0x7f_ffff) as u32;
            words.extend([
                source.ssrc,
                loss,
                source.highest as u32,
                self.jitter as u32,
                theirs,
                delay,
            ]);
        }
        let header = |count: bool, kind: u8, words: usize| {
            u32::from_be_bytes([0x80 | u8::from(count), kind, 0, words as u8 - 1])
        };
        words[0] = header(self.source.is_some(), SENDER_REPORT, words.len());
        words.extend([header(true, SOURCE_DESCRIPTION, 5), ssrc]);
        let mut bytes: Vec<_> = words.into_iter().flat_map(u32::to_be_bytes).collect();
        bytes.extend(format!("\x01\x08{ssrc:08x}\0\0").bytes());
        bytes
    }

    /// Gives whether it is a report.
    pub fn read_report(&mut self, bytes: &[u8], ssrc: u32, now: Duration) -> bool {
        let words: Vec<_> = bytes
            .as_chunks::<4>()
            .0
            .iter()
            .map(|word| u32::from_be_bytes(*word))
            .collect();
        let now = middle(ntp(now));
        let blocks = match (bytes, &words[..]) {
            ([0x80..=0xbf, SENDER_REPORT, ..], [_, _, seconds, fraction, _, _, _, blocks @ ..]) => {
                self.last_report = Some((seconds << 16 | fraction >> 16, now));
                blocks
            }
            ([0x80..=0xbf, RECEIVER_REPORT, ..], [_, _, blocks @ ..]) => blocks,
            _ => return false,
        };
        let mut blocks = blocks
            .as_chunks::<6>()
            .0
            .iter()
            .take(usize::from(bytes[0] & 0x1f));
        if let Some([_, loss, _, _, sent, delay]) = blocks.find(|block| block[0] == ssrc) {
            self.totals.lost_by_peer = Some(((loss << 8) as i32 >> 8).max(0) as u64);
            let round_trip = (now.wrapping_sub(*sent).wrapping_sub(*delay) as i32).max(0);
            self.totals.round_trip =
                (*sent != 0).then(|| Duration::from_secs_f64(f64::from(round_trip) / 65_536.0));
        }
        true
    }
}

fn ntp(since_1970: Duration) -> u64 {
    (since_1970.as_secs() + SECONDS_FROM_1900_TO_1970) << 32
        | ((u64::from(since_1970.subsec_nanos()) << 32) / 1_000_000_000)
}

fn middle(ntp: u64) -> u32 {
    (ntp >> 16) as u32
}
