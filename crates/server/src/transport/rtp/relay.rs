//! The thread that moves bridged audio. It wakes when a packet comes, where a media thread would
//! wait up to 20 ms for its next tick.

use std::collections::HashMap;
use std::io;
use std::os::fd::RawFd;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::{Duration, Instant};

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Registry, Token};

use super::batch::Batch;
use super::raise_priority;
use super::stream::Stream;
use crate::support::lock;

/// With more streams than this, a wake-up for each packet costs more than the packet does.
const FEW_STREAMS: usize = 32;
/// Packets are then gathered for this long.
const GATHERING: Duration = Duration::from_millis(4);
const EVENTS: usize = 1024;

/// Watches the sockets of bridged streams. Its thread starts with the first of them.
#[derive(Default)]
pub(super) struct Relay {
    registry: OnceLock<Registry>,
    streams: Mutex<HashMap<Token, Weak<Stream>>>,
}

/// Keeps a socket watched. It must be dropped before the socket is closed.
pub(super) struct Watch {
    relay: Arc<Relay>,
    socket: RawFd,
}

impl Relay {
    pub fn watch(self: &Arc<Self>, socket: RawFd, stream: Weak<Stream>) -> io::Result<Watch> {
        let mut streams = lock(&self.streams);
        let registry = match self.registry.get() {
            Some(registry) => registry,
            None => self.start()?,
        };

        let token = Token(socket as usize);
        registry.register(&mut SourceFd(&socket), token, Interest::READABLE)?;
        streams.insert(token, stream);

        Ok(Watch {
            relay: self.clone(),
            socket,
        })
    }

    fn start(self: &Arc<Self>) -> io::Result<&Registry> {
        let poll = Poll::new()?;
        let registry = poll.registry().try_clone()?;

        let relay = self.clone();
        std::thread::Builder::new()
            .name("relay".into())
            .spawn(move || relay.run(poll))?;

        Ok(self.registry.get_or_init(|| registry))
    }

    fn run(&self, mut poll: Poll) {
        let mut events = Events::with_capacity(EVENTS);
        let mut ready = Vec::new();
        let mut batch = Batch::default();
        raise_priority();

        loop {
            // Only a signal makes it fail.
            if poll.poll(&mut events, None).is_err() {
                continue;
            }
            let woke = Instant::now();

            let streams = lock(&self.streams);
            let gathers = streams.len() > FEW_STREAMS && events.iter().count() < EVENTS;
            let watched = events.iter().filter_map(|it| streams.get(&it.token()));
            ready.extend(watched.filter_map(Weak::upgrade));
            drop(streams);

            for stream in ready.drain(..) {
                stream.relay(&mut batch);
            }
            if gathers {
                std::thread::sleep(GATHERING.saturating_sub(woke.elapsed()));
            }
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        lock(&self.relay.streams).remove(&Token(self.socket as usize));

        if let Some(registry) = self.relay.registry.get() {
            // Closing the socket has the same effect, if this fails.
            let _ = registry.deregister(&mut SourceFd(&self.socket));
        }
    }
}
