//! One leg's media session, with its socket.

use std::io;
use std::net::{IpAddr, UdpSocket};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use dialtree_media::Session;

use super::MediaEngine;
use super::batch::Batch;
use crate::site::values::Ports;
use crate::support::{lock, random};
use crate::transport::leg::{Inbox, LegEvent};

/// Expedited forwarding (RFC 3246), in the place that it has in an IP header.
const VOICE_CLASS: u32 = 46 << 2;

pub(crate) struct Stream {
    state: Mutex<(Session, Option<UdpSocket>)>,
    inbox: Arc<Inbox>,
}

impl Stream {
    pub fn new(inbox: Arc<Inbox>) -> Arc<Self> {
        Arc::new(Self { state: Mutex::new((Session::new(u128::from_be_bytes(random())), None)), inbox })
    }

    pub fn with<T>(&self, work: impl FnOnce(&mut Session) -> T) -> T {
        let session = &mut lock(&self.state).0;
        let result = work(session);
        self.pass_on(session);
        result
    }

    fn pass_on(&self, session: &mut Session) {
        while let Some(event) = session.poll_event() {
            self.inbox.push(LegEvent::Media(event));
        }
    }

    /// Takes an even port, and starts ticking. Gives the port, and the socket of the next one, which is for RTCP.
    pub fn open(
        self: &Arc<Self>,
        engine: &MediaEngine,
        ip: IpAddr,
        Ports(first, last): Ports,
    ) -> io::Result<(u16, UdpSocket)> {
        let first = first.next_multiple_of(2);
        let pairs = u32::from(last - first).div_ceil(2);
        for _ in 0..pairs {
            let port = first + 2 * (engine.next_port.fetch_add(1, Relaxed) % pairs) as u16;
            let (media, reports) =
                match UdpSocket::bind((ip, port)).and_then(|media| Ok((media, UdpSocket::bind((ip, port + 1))?))) {
                    Err(error) if error.kind() == io::ErrorKind::AddrInUse => continue,
                    pair => pair?,
                };
            [&media, &reports].into_iter().try_for_each(|socket| socket.set_nonblocking(true))?;
            if ip.is_ipv4() {
                let _ = socket2::SockRef::from(&media).set_tos_v4(VOICE_CLASS);
            }
            lock(&self.state).1 = Some(media);
            engine.add(self.clone());
            return Ok((port, reports));
        }
        Err(io::Error::other("every port of [media] ports is in use"))
    }

    /// Frees the port. What arrived before the hang-up still counts: it may be the last key, or the last words.
    pub fn close(&self) {
        let (session, socket) = &mut *lock(&self.state);
        if let Some(socket) = socket.take() {
            Batch::default().drain(&socket, |from, datagram| session.receive(from, datagram));
            session.stop_playing();
            session.bridge(None, None);
            self.pass_on(session);
        }
    }

    /// Between two of its ticks a stream has left the cache. This has it fetched while another's system calls run.
    pub(super) fn prefetch(&self) {
        #[cfg(target_arch = "x86_64")]
        for offset in (0..size_of::<Self>()).step_by(64) {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            // SAFETY: it is a hint, which reads nothing.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(self).cast::<i8>().wrapping_add(offset)) };
        }
    }

    /// Gives whether it is still open. A panic closes this stream alone.
    pub(super) fn tick(&self, batch: &mut Batch) -> bool {
        let (session, slot) = &mut *lock(&self.state);
        let Some(socket) = slot else { return false };
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            batch.drain(socket, |from, datagram| session.receive(from, datagram));
            // A packet that the kernel will not take is lost, as it might be anywhere on its way.
            session.tick(|packet, to| drop(socket.send_to(packet, to)));
        }));
        self.pass_on(session);
        slot.take_if(|_| outcome.is_err()).is_none()
    }
}
