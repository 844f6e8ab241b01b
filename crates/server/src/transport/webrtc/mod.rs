//! WebRTC with one browser, in G.711.

mod candidates;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use dialtree_address::{Address, Uri};
use dialtree_media::{Audio, NARROW, TICK};
use dialtree_store::{Direction, LegRecord};
use str0m::change::SdpOffer;
use str0m::media::{Frequency, MediaTime, Mid};
use str0m::net::{Protocol, Receive};
use str0m::{Candidate, Event, IceConnectionState, Input, Output, Rtc, RtcConfig, RtcError};
use tokio::io::ReadBuf;
use tokio::sync::mpsc;
use tokio::time::{interval, sleep_until, timeout};

use self::candidates::{Arrival, Candidates};
use super::leg::Handset;
use crate::site::values::Ports;

const CONNECT_TIME: Duration = Duration::from_secs(20);
/// The bytes of G.711 in one packet.
const FRAME: usize = 160;
/// After so many ticks with no audio, silence is sent. The page takes a lack of packets for a fault
/// of the network, and a phone on hold may send none.
const MAX_EMPTY_TICKS: u32 = 10;
const MAX_DATAGRAM: usize = 2048;

/// Why a browser's call cannot begin, or go on.
#[derive(Debug, thiserror::Error)]
pub(crate) enum GatewayError {
    #[error("`sdp` is no WebRTC offer")]
    NoOffer,
    #[error("the offer cannot be taken: {0}")]
    UnusableOffer(RtcError),
    #[error("no call can be taken from a browser now: {0}")]
    NoPort(#[from] io::Error),
    #[error("the browser has not reached UDP {0}; see docs/console.md")]
    Unreached(SocketAddr),
    #[error("the browser has no G.711")]
    NoCodec,
    #[error(transparent)]
    Connection(#[from] RtcError),
}

/// The WebRTC connection with one browser.
pub(crate) struct WebRtcGateway {
    rtc: Rtc,
    candidates: Candidates,
    /// Where the browser was last heard from.
    browser: Option<SocketAddr>,
    track: Option<Mid>,
    /// Audio for the browser that does not yet fill a packet.
    unsent: Vec<u8>,
    samples_sent: u64,
    empty_ticks: u32,
}

/// What the browser has done.
enum BrowserEvent {
    Connected,
    Spoke(Audio),
    Left,
}

impl WebRtcGateway {
    /// Takes an offer, and gives the answer. The browser is told to send to `public`, if there is
    /// one.
    pub async fn answer(
        offer: &str,
        local: IpAddr,
        public: Option<IpAddr>,
        ports: Ports,
    ) -> Result<(Self, String), GatewayError> {
        let offer = SdpOffer::from_sdp_string(offer).map_err(|_| GatewayError::NoOffer)?;

        let candidates = Candidates::bind(local, public, ports).await?;

        let mut rtc = RtcConfig::new()
            .set_ice_lite(true)
            .clear_codecs()
            .enable_pcmu(true, false)
            .build(Instant::now());
        for address in candidates.addresses() {
            rtc.add_local_candidate(Candidate::host(address, "udp").map_err(io::Error::other)?);
        }

        let answer = rtc
            .sdp_api()
            .accept_offer(offer)
            .map_err(GatewayError::UnusableOffer)?;

        let gateway = Self {
            rtc,
            candidates,
            browser: None,
            track: None,
            unsent: Vec::new(),
            samples_sent: 0,
            empty_ticks: 0,
        };
        Ok((gateway, answer.to_sdp_string()))
    }

    /// Waits until audio can flow.
    pub async fn connected(&mut self) -> Result<(), GatewayError> {
        let unreached = GatewayError::Unreached(self.candidates.first_address());

        // Until then, ICE may report the connection as lost and still make it.
        let connected = async {
            while self.rtc.is_alive() {
                if matches!(self.next().await?, BrowserEvent::Connected) {
                    return Ok(true);
                }
            }
            Ok::<_, GatewayError>(false)
        };

        let is_connected = timeout(CONNECT_TIME, connected)
            .await
            .unwrap_or(Ok(false))?;
        if is_connected { Ok(()) } else { Err(unreached) }
    }

    /// How a CDR lists the browser's leg.
    pub fn leg_record(&self, from: &Address, to: &Uri) -> LegRecord {
        let peer = self.browser.unwrap_or(self.candidates.first_address());

        LegRecord {
            direction: Direction::In,
            from: from.to_string(),
            to: to.bare().into(),
            peer: format!("webrtc:{peer}"),
            codec: Some(Handset::CODEC.name().into()),
            encrypted: true,
            ..LegRecord::default()
        }
    }

    /// Passes audio between the browser and `handset`, until either side ends the call.
    pub async fn carry(
        &mut self,
        mut handset: Handset,
        dtmf: &mut mpsc::Receiver<char>,
    ) -> Result<(), GatewayError> {
        let mut ticks = interval(TICK);

        while !handset.has_ended() {
            tokio::select! {
                event = self.next() => match event? {
                    BrowserEvent::Spoke(audio) => handset.speak(&audio.samples),
                    BrowserEvent::Connected => {}
                    BrowserEvent::Left => break,
                },
                Some(digit) = dtmf.recv() => handset.send_dtmf(digit),
                _ = ticks.tick() => self.play(handset.tick())?,
            }
        }
        Ok(())
    }

    /// It can be cancelled without losing anything.
    async fn next(&mut self) -> Result<BrowserEvent, GatewayError> {
        while self.rtc.is_alive() {
            match self.rtc.poll_output()? {
                Output::Timeout(wakes) => self.receive_until(wakes).await?,
                Output::Transmit(packet) => {
                    self.candidates
                        .send(&packet.contents, packet.source, packet.destination);
                }
                Output::Event(Event::MediaAdded(media)) if media.kind.is_audio() => {
                    self.track = Some(media.mid)
                }
                Output::Event(Event::Connected) => return Ok(BrowserEvent::Connected),
                Output::Event(Event::MediaData(frame)) => {
                    let audio = Audio::from_raw(Handset::CODEC, &frame.data);
                    return Ok(BrowserEvent::Spoke(audio));
                }
                Output::Event(Event::IceConnectionStateChange(
                    IceConnectionState::Disconnected,
                )) => break,
                Output::Event(_) => {}
            }
        }

        Ok(BrowserEvent::Left)
    }

    async fn receive_until(&mut self, wakes: Instant) -> Result<(), GatewayError> {
        let wakes = wakes.min(Instant::now() + Duration::from_secs(1));
        let mut buffer = [0; MAX_DATAGRAM];
        let mut buffer = ReadBuf::new(&mut buffer);

        tokio::select! {
            Ok(Arrival { source, destination }) = self.candidates.receive(&mut buffer) => {
                let datagram = buffer.filled();
                let input = Receive::new(Protocol::Udp, source, destination, datagram)
                    .map(|packet| Input::Receive(Instant::now(), packet));

                // Anybody on the network can send to the port, and must not end the call.
                if let Some(input) = input.ok().filter(|input| self.rtc.accepts(input)) {
                    self.browser = Some(source);
                    self.rtc.handle_input(input)?;
                }
            }
            () = sleep_until(wakes.into()) => {}
        }

        Ok(self.rtc.handle_input(Input::Timeout(Instant::now()))?)
    }

    fn play(&mut self, mut samples: Vec<i16>) -> Result<(), GatewayError> {
        let Some(track) = self.track else {
            return Ok(());
        };

        if !samples.is_empty() {
            self.empty_ticks = 0;
        } else if self.empty_ticks < MAX_EMPTY_TICKS {
            self.empty_ticks += 1;
        } else {
            samples = vec![0; FRAME];
        }

        let audio = Audio {
            rate: NARROW,
            samples,
        };
        self.unsent.extend(audio.to_raw(Handset::CODEC));

        while self.unsent.len() >= FRAME {
            let frame: Vec<_> = self.unsent.drain(..FRAME).collect();
            let Some(writer) = self.rtc.writer(track) else {
                continue;
            };

            let payload_type = writer
                .payload_params()
                .next()
                .ok_or(GatewayError::NoCodec)?
                .pt();
            let time = MediaTime::new(self.samples_sent, Frequency::EIGHT_KHZ);
            writer.write(payload_type, Instant::now(), time, frame)?;

            self.samples_sent += FRAME as u64;
            self.rtc.handle_input(Input::Timeout(Instant::now()))?;
        }

        Ok(())
    }
}
