//! One leg's media session, with its socket.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use dialtree_media::{Event, Session};

use super::batch::Batch;
use crate::support::{lock, random};
use crate::transport::socket::Socket;

/// A session, and where its events go. A stream with no socket is ticked by its leg, if at all.
pub(crate) struct Stream {
    state: Mutex<State>,
    on_event: Box<dyn Fn(Event) + Send + Sync>,
}

struct State {
    session: Session,
    socket: Option<Socket>,
}

impl Stream {
    /// Makes a stream that has no socket yet.
    pub fn new(on_event: impl Fn(Event) + Send + Sync + 'static) -> Arc<Self> {
        let state = State {
            session: Session::new(u128::from_be_bytes(random())),
            socket: None,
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

    /// Encodes, off this thread, each queued clip that the codec now in use lacks.
    pub fn prepare_clips(&self) {
        let (Some(codec), mut clips) = self.with(|session| (session.codec(), session.queued()))
        else {
            return;
        };

        clips.retain(|clip| !clip.is_prepared(codec));
        if !clips.is_empty() {
            tokio::task::spawn_blocking(move || clips.iter().for_each(|clip| clip.prepare(codec)));
        }
    }

    pub(super) fn attach(&self, socket: Socket) {
        lock(&self.state).socket = Some(socket);
    }

    /// Frees the port. What arrived before the hang-up still counts: it may be the last DTMF digit,
    /// or the last words.
    pub fn close(&self) {
        let State { session, socket } = &mut *lock(&self.state);
        if let Some(socket) = socket.take() {
            Batch::default().drain(&socket, |from, datagram| session.receive(from, datagram));
        }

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

    /// Gives whether it is still open. A panic closes this stream alone.
    pub(super) fn tick(&self, batch: &mut Batch) -> bool {
        let State {
            session,
            socket: slot,
        } = &mut *lock(&self.state);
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
