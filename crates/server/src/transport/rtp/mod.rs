//! The threads that move RTP. Each serves many streams on a shared tick, and never waits for
//! anything else.

mod batch;
mod relay;
mod stream;

use std::cmp::Reverse;
use std::io;
use std::net::IpAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::sync::{Arc, OnceLock, mpsc};
use std::task::Poll;
use std::time::Instant;

use dialtree_media::TICK;
use tokio::time::timeout;

use self::batch::Batch;
use self::relay::Relay;
pub(crate) use self::stream::Stream;
use super::socket::{Network, Socket};
use crate::site::values::Ports;
use crate::support::{clock, cores, random};

/// A tick is spread over up to this many wake-ups, so that packets do not leave in one burst.
const SLOTS: usize = 8;
/// A wake-up costs as much as twenty streams do, so a further slot is used only when the others
/// have this many.
const STREAMS_A_SLOT: usize = 160;
/// A further thread is used only when each has this many streams.
const STREAMS_A_THREAD: usize = 4 * STREAMS_A_SLOT;
/// After a longer stall the missed ticks are dropped, and not sent in a rush.
const MOST_BEHIND: u32 = 10;
/// Expedited forwarding (RFC 3246), in the place that it has in an IP header.
const VOICE_CLASS: u32 = 46 << 2;

#[derive(Default)]
struct Shard {
    streams: Arc<AtomicUsize>,
    intake: OnceLock<mpsc::Sender<Arc<Stream>>>,
    relay: Arc<Relay>,
}

/// Gives streams their ports, and their ticks.
pub(crate) struct MediaEngine {
    network: Network,
    shards: Vec<Shard>,
    /// Ports are taken in turn, so that a late packet seldom meets the next call.
    next_port: AtomicU32,
}

/// The ports of a stream that has been opened.
pub(crate) struct OpenPorts {
    pub rtp_port: u16,
    /// The socket of the next port.
    pub rtcp: Socket,
}

impl MediaEngine {
    /// Makes an engine, whose threads start as streams need them.
    pub fn new(network: Network) -> Self {
        Self {
            network,
            shards: (0..cores()).map(|_| Shard::default()).collect(),
            next_port: u32::from(u16::from_be_bytes(random())).into(),
        }
    }

    /// Gives `stream` an even port of the range, and starts to tick it.
    pub fn open(
        &self,
        stream: &Arc<Stream>,
        ip: IpAddr,
        Ports { first, last }: Ports,
    ) -> io::Result<OpenPorts> {
        let first = first.next_multiple_of(2);
        let pairs = u32::from(last - first).div_ceil(2);

        for _ in 0..pairs {
            let rtp_port = first + 2 * (self.next_port.fetch_add(1, Relaxed) % pairs) as u16;
            let bind = |port| self.network.bind((ip, port).into());
            let (rtp, rtcp) = match bind(rtp_port).and_then(|rtp| Ok((rtp, bind(rtp_port + 1)?))) {
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => continue,
                pair => pair?,
            };

            if let Socket::Host(socket) = &rtp
                && ip.is_ipv4()
            {
                let _ = socket2::SockRef::from(socket).set_tos_v4(VOICE_CLASS);
            }

            let shard = self.shard_with_room();
            stream.attach(rtp, shard.relay.clone());
            if clock::is_virtual() {
                tokio::spawn(tick_in_virtual_time(stream.clone()));
            } else {
                shard.add(stream.clone());
            }
            return Ok(OpenPorts { rtp_port, rtcp });
        }

        Err(io::Error::other("every port of [media] ports is in use"))
    }

    fn shard_with_room(&self) -> &Shard {
        let load = |shard: &&Shard| shard.streams.load(Relaxed);
        let with_room = self.shards.iter().find(|it| load(it) < STREAMS_A_THREAD);

        let shard = with_room.or_else(|| self.shards.iter().min_by_key(load));
        shard.expect("there is at least one core")
    }
}

impl Shard {
    fn add(&self, stream: Arc<Stream>) {
        self.streams.fetch_add(1, Relaxed);

        let intake = self.intake.get_or_init(|| {
            let (intake, arrivals) = mpsc::channel();
            let count = self.streams.clone();
            std::thread::Builder::new()
                .name("media".into())
                .spawn(move || run(&arrivals, &count))
                .expect("a thread starts");
            intake
        });
        intake
            .send(stream)
            .expect("a media thread runs for as long as its engine");
    }
}

/// Does the work of a media thread and of its relay thread, for one stream.
async fn tick_in_virtual_time(stream: Arc<Stream>) {
    let mut batch = Batch::default();

    while stream.tick(&mut batch) {
        let relaying = std::future::poll_fn(|context| {
            batch.waker.clone_from(context.waker());
            stream.relay(&mut batch);
            Poll::<()>::Pending
        });
        let _ = timeout(TICK, relaying).await;
    }
}

/// Audio goes before the setting up of calls, where the system allows that. A priority is per
/// thread on Linux.
fn raise_priority() {
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes a number alone.
    unsafe {
        libc::nice(-10)
    };
}

fn run(arrivals: &mpsc::Receiver<Arc<Stream>>, count: &AtomicUsize) {
    let mut slots = <[Vec<Arc<Stream>>; SLOTS]>::default();
    let mut batch = Batch::default();
    raise_priority();

    let mut due = Instant::now();
    for slot in (0..SLOTS).cycle() {
        if slots.iter().all(Vec::is_empty) {
            let Ok(first) = arrivals.recv() else { return };
            slots[slot].push(first);
            due = Instant::now();
        }

        for stream in arrivals.try_iter() {
            let place = place_among(slots.each_ref().map(Vec::len));
            slots[place].push(stream);
        }

        let streams = &mut slots[slot];
        if !streams.is_empty() {
            let now = Instant::now();
            if now > due + TICK * MOST_BEHIND {
                due = now;
            }

            std::thread::sleep(due.saturating_duration_since(now));
            let mut n = 0;
            while let Some(stream) = streams.get(n) {
                streams.get(n + 1).inspect(|next| next.prefetch());
                if stream.tick(&mut batch) {
                    n += 1;
                } else {
                    streams.swap_remove(n);
                    count.fetch_sub(1, Relaxed);
                }
            }
        }

        due += TICK / SLOTS as u32;
    }
}

/// The slot for a new stream: the fullest that has room, and of empty ones the furthest from those
/// in use.
fn place_among(sizes: [usize; SLOTS]) -> usize {
    let near =
        |slot: usize, by: usize| sizes[(slot + by) % SLOTS] + sizes[(slot + SLOTS - by) % SLOTS];
    let with_room = (0..SLOTS).filter(|slot| sizes[*slot] < STREAMS_A_SLOT);
    let best = with_room.min_by_key(|slot| {
        (
            Reverse(sizes[*slot]),
            near(*slot, 1),
            near(*slot, 2),
            near(*slot, 3),
        )
    });
    best.or((0..SLOTS).min_by_key(|slot| sizes[*slot]))
        .expect("there are slots")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn streams_fill_as_few_slots_as_they_can_and_those_lie_apart() {
        let after = |streams| {
            let mut sizes = [0; SLOTS];
            (0..streams).for_each(|_| sizes[place_among(sizes)] += 1);
            sizes
        };
        assert_eq!(after(300), [160, 0, 0, 0, 140, 0, 0, 0]);
        assert_eq!(after(1600), [200; SLOTS]);
    }
}
