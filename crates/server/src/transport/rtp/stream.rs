//! One leg's media session, with its socket.

use std::net::SocketAddr;
use std::os::fd::AsRawFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, Weak};

use dialtree_media::{Event, Session};

use super::batch::Batch;
use super::relay::{Relay, Watch};
use crate::support::{lock, random};
use crate::transport::socket::Socket;

/// A session, and where its events go. A stream with no socket is ticked by its leg, if at all.
pub(crate) struct Stream {
    state: Mutex<State>,
    on_event: Box<dyn Fn(Event) + Send + Sync>,
}

struct State {
    session: Session,
    port: Option<Port>,
    /// The stream that it is bridged to, which sends on what this one receives.
    far: Option<Weak<Stream>>,
}

struct Port {
    /// While there is one, the relay thread reads the socket. It is dropped before that.
    watch: Option<Watch>,
    socket: Socket,
    relay: Arc<Relay>,
    /// Whether the last read has left datagrams behind, of which no watch will tell.
    has_backlog: bool,
}

impl Port {
    fn read_into(&mut self, session: &mut Session, batch: &mut Batch) {
        let take = |from, datagram: &[u8]| session.receive(from, datagram);
        self.has_backlog = !batch.drain(&self.socket, take);
    }

    /// A packet that the kernel will not take is lost, as it might be anywhere on its way.
    fn send(&self, packet: &[u8], to: SocketAddr) {
        let _ = self.socket.send_to(packet, to);
    }
}

impl Stream {
    /// Makes a stream that has no socket yet.
    pub fn new(on_event: impl Fn(Event) + Send + Sync + 'static) -> Arc<Self> {
        let state = State {
            session: Session::new(u128::from_be_bytes(random())),
            port: None,
            far: None,
        };
        Arc::new(Self {
            state: Mutex::new(state),
            on_event: Box::new(on_event),
        })
    }

    /// Works on the session, and then passes on the events that this has caused.
    pub fn with<T>(&self, work: impl FnOnce(&mut Session) -> T) -> T {
        let session = &mut lock(&self.state).session;
        let result = work(session);
        self.pass_on(session);
        result
    }

    fn pass_on(&self, session: &mut Session) {
        while let Some(event) = session.poll_event() {
            (self.on_event)(event);
        }
    }

    /// Encodes, off this thread, each queued clip and any hold music that the codec now in use
    /// lacks.
    pub fn prepare_clips(&self) {
        let session = &lock(&self.state).session;
        let Some(codec) = session.codec() else { return };

        let unprepared = session.queued().filter(|clip| !clip.is_prepared(codec));
        let clips: Vec<_> = unprepared.cloned().collect();
        let music = session.hold_music().filter(|it| !it.is_prepared(codec));

        if !clips.is_empty() || music.is_some() {
            tokio::task::spawn_blocking(move || {
                clips.iter().for_each(|clip| clip.prepare(codec));
                music.iter().for_each(|music| music.prepare(codec));
            });
        }
    }

    pub(super) fn attach(self: &Arc<Self>, socket: Socket, relay: Arc<Relay>) {
        lock(&self.state).port = Some(Port {
            watch: None,
            socket,
            relay,
            has_backlog: false,
        });
        self.link(self.far().as_ref());
    }

    /// The stream that it is bridged to.
    pub fn far(&self) -> Option<Arc<Self>> {
        lock(&self.state).far.as_ref()?.upgrade()
    }

    /// Has `far` send on each packet as soon as it comes here, or with `None` ends that.
    pub fn link(self: &Arc<Self>, far: Option<&Arc<Self>>) {
        let mut state = lock(&self.state);
        state.far = far.map(Arc::downgrade);

        let Some(port) = &mut state.port else { return };
        match (&port.socket, far) {
            (Socket::Host(socket), Some(_)) if port.watch.is_none() => {
                let watch = port.relay.watch(socket.as_raw_fd(), Arc::downgrade(self));
                port.watch = watch
                    .inspect_err(|why| tracing::warn!("a bridge adds up to 20 ms of delay: {why}"))
                    .ok();
            }
            (_, None) => port.watch = None,
            _ => {}
        }
    }

    /// Frees the port. What arrived before the hang-up still counts: it may be the last DTMF digit,
    /// or the last words.
    pub fn close(&self) {
        let State { session, port, far } = &mut *lock(&self.state);
        if let Some(mut port) = port.take() {
            port.read_into(session, &mut Batch::default());
        }
        *far = None;

        session.flush_received();
        session.stop_playing();
        session.bridge(None, None);
        self.pass_on(session);
    }

    /// Between two of its ticks a stream has left the cache. This has it fetched while another's
    /// system calls run.
    pub(super) fn prefetch(&self) {
        #[cfg(target_arch = "x86_64")]
        for offset in (0..size_of::<Self>()).step_by(64) {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            // SAFETY: it is a hint, which reads nothing.
            unsafe {
                _mm_prefetch::<_MM_HINT_T0>(
                    std::ptr::from_ref(self).cast::<i8>().wrapping_add(offset),
                )
            };
        }
    }

    /// Moves on by one tick, and gives whether it is still open.
    pub(super) fn tick(&self, batch: &mut Batch) -> bool {
        self.on_port(|session, port| {
            if port.watch.is_none() || port.has_backlog {
                port.read_into(session, batch);
            }
            session.tick(|packet, to| port.send(packet, to));
        })
    }

    /// Reads what has come to a bridged stream, and has the far one send it on.
    pub(super) fn relay(&self, batch: &mut Batch) {
        let Some(far) = self.far() else { return };

        self.on_port(|session, port| port.read_into(session, batch));
        far.send_relayed();
    }

    /// Sends what has come over the bridge.
    pub fn send_relayed(&self) {
        self.on_port(|session, port| session.relay(|packet, to| port.send(packet, to)));
    }

    /// Does `work` if the port is open, and gives whether it still is. A panic closes this stream
    /// alone.
    fn on_port(&self, work: impl FnOnce(&mut Session, &mut Port)) -> bool {
        let State { session, port, .. } = &mut *lock(&self.state);
        let Some(open) = port else { return false };

        let outcome = catch_unwind(AssertUnwindSafe(|| work(session, open)));
        self.pass_on(session);
        port.take_if(|_| outcome.is_err()).is_none()
    }
}
