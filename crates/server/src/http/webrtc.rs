//! A call from a browser. Its WebRTC ends here, and a softphone takes it on through the front door like any other.

use std::collections::HashMap;
use std::error::Error;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use dialtree_media::{Audio, Codec};
use dialtree_sip::{Message, Transport};
use str0m::change::SdpOffer;
use str0m::media::{Frequency, MediaTime, Mid};
use str0m::net::{Protocol, Receive};
use str0m::{Candidate, Event, IceConnectionState, Input, Output, Rtc, RtcConfig};
use tokio::net::UdpSocket;
use tokio::sync::mpsc;

use super::error::ApiError;
use super::listen::Peer;
use super::ops::TrialCall;
use super::ops::webrtc::BrowserAnswer;
use crate::call::{ERRAND_HEADER, Errand};
use crate::server::Server;
use crate::support::{lock, new_id};
use crate::transport::{PhoneEvent, Softphone, invitation, reachable, unspecified};

const MAX_CALLS: usize = 16;
const MAX_KEYS: usize = 64;
const CONNECTING: Duration = Duration::from_secs(20);
const FRAME: usize = 160;

/// Where the keys of each such call go, by its id.
#[derive(Default)]
pub(crate) struct Keypads(Mutex<HashMap<String, mpsc::Sender<char>>>);

struct Gateway {
    server: Arc<Server>,
    id: String,
    rtc: Rtc,
    socket: UdpSocket,
    /// The socket's address, as the browser was told it.
    address: SocketAddr,
    track: Option<Mid>,
    /// Audio for the browser that does not yet fill a packet, and how much has gone.
    unsent: Vec<u8>,
    sent: u64,
}

impl Drop for Gateway {
    fn drop(&mut self) {
        lock(&self.server.keypads.0).remove(&self.id);
    }
}

/// A port of `[media] ports`, so that the firewall needs no further hole.
async fn bind(server: &Server, ip: IpAddr) -> std::io::Result<UdpSocket> {
    let ports = server.site().settings.media.ports;
    let mut socket = Err(std::io::ErrorKind::AddrInUse.into());
    for _ in 0..200 {
        if socket.is_err() {
            socket = UdpSocket::bind((ip, fastrand::u16(ports.0..=ports.1))).await;
        }
    }
    socket
}

pub(super) async fn connect(
    server: Arc<Server>,
    TrialCall { from, to, at }: TrialCall,
    offer: &str,
    who: &str,
    peer: Peer,
) -> Result<BrowserAnswer, ApiError> {
    let (site, id) = (server.site(), new_id());
    let errand = Errand { id: id.clone(), who: who.into(), at, callee: None };
    let offer = SdpOffer::from_sdp_string(offer).map_err(|_| ApiError::invalid("sdp", "a WebRTC offer"))?;
    // A browser that came through NAT or a reverse proxy cannot reach the address that it was served from.
    let is_far = !dialtree_sip::is_private(peer.remote) || site.settings.http.public_url.is_some();
    let (local, public) = (peer.local.ip().to_canonical(), site.settings.sip.public_address.filter(|_| is_far));
    let busy = |why: &dyn std::fmt::Display| ApiError::NoMediaPort { why: why.to_string() };
    let socket = bind(&server, public.map_or(local, unspecified)).await.map_err(|why| busy(&why))?;
    let address = SocketAddr::new(public.unwrap_or(local), socket.local_addr().map_err(|why| busy(&why))?.port());
    let mut rtc = RtcConfig::new().set_ice_lite(true).clear_codecs().enable_pcmu(true, false).build(Instant::now());
    rtc.add_local_candidate(Candidate::host(address, "udp").map_err(|why| busy(&why))?);
    let answer = rtc.sdp_api().accept_offer(offer).map_err(|why| ApiError::OfferRefused { why: why.to_string() })?;
    let (keypad, keys) = mpsc::channel(MAX_KEYS);
    match lock(&server.keypads.0) {
        keypads if keypads.len() >= MAX_CALLS => {
            return Err(ApiError::TooManyBrowsers { most: MAX_CALLS });
        }
        mut keypads => drop(keypads.insert(id.clone(), keypad)),
    }
    let mut gateway =
        Gateway { server, id: id.clone(), rtc, socket, address, track: None, unsent: Vec::new(), sent: 0 };
    tokio::spawn(async move {
        let mut phone = None;
        if let Err(why) = gateway.run(&mut phone, (invitation(&to, &from), errand), keys).await {
            tracing::warn!("a call from the console has failed: {why}");
        }
        if let Some(phone) = phone {
            phone.close().await;
        }
    });
    Ok(BrowserAnswer { id, sdp: answer.to_sdp_string() })
}

pub(super) fn keypad(server: &Server, id: &str) -> Option<mpsc::Sender<char>> {
    lock(&server.keypads.0).get(id).cloned()
}

type Outcome<T = ()> = Result<T, Box<dyn Error + Send + Sync>>;

impl Gateway {
    /// The number is dialled only when audio can flow, so that no first word is lost.
    async fn run(
        &mut self,
        phone: &mut Option<Softphone>,
        call: (Message, Errand),
        mut keys: mpsc::Receiver<char>,
    ) -> Outcome {
        let (mut call, mut buffer, began) = (Some(call), vec![0; 2048], Instant::now());
        while self.rtc.is_alive() {
            let wakes = match self.rtc.poll_output()? {
                Output::Timeout(at) => at.min(Instant::now() + Duration::from_secs(1)),
                Output::Transmit(packet) => {
                    let _ = self.socket.try_send_to(&packet.contents, packet.destination);
                    continue;
                }
                Output::Event(event) => {
                    match (event, phone.as_mut()) {
                        (Event::MediaAdded(media), _) if media.kind.is_audio() => self.track = Some(media.mid),
                        (Event::Connected, None) => *phone = self.dial(call.take()).await?,
                        (Event::MediaData(frame), Some(phone)) => {
                            phone.speak(&Audio::from_raw(Codec::Pcmu, &frame.data).samples)
                        }
                        (Event::IceConnectionStateChange(IceConnectionState::Disconnected), Some(_)) => break,
                        _ => {}
                    }
                    continue;
                }
            };
            if phone.is_none() && began.elapsed() > CONNECTING {
                return Err(format!("the browser has not reached UDP {}; see docs/console.md", self.address).into());
            }
            let is_dialled = phone.is_some();
            let heard = async { Some(phone.as_mut()?.next().await) };
            tokio::select! {
                Ok((size, source)) = self.socket.recv_from(&mut buffer) => {
                    if let Ok(packet) = Receive::new(Protocol::Udp, source, self.address, &buffer[..size]) {
                        self.rtc.handle_input(Input::Receive(Instant::now(), packet))?;
                    }
                }
                Some(event) = heard => match event {
                    PhoneEvent::Heard(audio) => self.play(&audio)?,
                    PhoneEvent::Ended(..) => break,
                    _ => {}
                },
                Some(key) = keys.recv(), if is_dialled => phone.iter_mut().for_each(|phone| phone.press(key)),
                () = tokio::time::sleep_until(wakes.into()) => {}
            }
            self.rtc.handle_input(Input::Timeout(Instant::now()))?;
        }
        Ok(())
    }

    async fn dial(&self, call: Option<(Message, Errand)>) -> Outcome<Option<Softphone>> {
        let door = self.server.sip.listeners().iter().find(|listener| listener.transport == Transport::Udp);
        let Some(((invite, errand), door)) = call.zip(door) else { return Ok(None) };
        let ticket = new_id() + &new_id() + &new_id();
        self.server.front.errands.insert(ticket.clone(), errand);
        Ok(Some(Softphone::start(invite.with(ERRAND_HEADER, &ticket), reachable(door.address), None).await?))
    }

    fn play(&mut self, audio: &Audio) -> Outcome {
        self.unsent.extend(audio.to_raw(Codec::Pcmu));
        while let Some(writer) =
            self.track.filter(|_| self.unsent.len() >= FRAME).and_then(|track| self.rtc.writer(track))
        {
            let kind = writer.payload_params().next().ok_or("the browser has no G.711")?.pt();
            let (time, frame) =
                (MediaTime::new(self.sent, Frequency::EIGHT_KHZ), self.unsent.drain(..FRAME).collect::<Vec<_>>());
            writer.write(kind, Instant::now(), time, frame)?;
            self.sent += FRAME as u64;
            self.rtc.handle_input(Input::Timeout(Instant::now()))?;
        }
        self.unsent.truncate(FRAME);
        Ok(())
    }
}
