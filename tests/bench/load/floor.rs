//! The least that any RTP server does: on each socket, each 20 ms, read one packet and send one.

use std::io;
use std::net::UdpSocket;
use std::time::{Duration, Instant};

use dialtree_media::TICK;

const TICKS: u32 = 500;

fn thread_time() -> io::Result<Duration> {
    let text = std::fs::read_to_string("/proc/thread-self/schedstat")?;
    text.split(' ')
        .next()
        .unwrap_or_default()
        .parse()
        .map(Duration::from_nanos)
        .map_err(io::Error::other)
}

fn exchange(sockets: &[UdpSocket], began: Instant) {
    let mut packet = [0; 172];
    for tick in 0..TICKS {
        std::thread::sleep((began + TICK * tick).saturating_duration_since(Instant::now()));
        for socket in sockets {
            let _ = (socket.recv(&mut packet), socket.send(&packet));
        }
    }
}

pub fn run(calls: u32) -> io::Result<()> {
    let pair = |_| {
        let [ours, theirs] = [
            UdpSocket::bind("127.0.0.1:0")?,
            UdpSocket::bind("127.0.0.1:0")?,
        ];
        ours.connect(theirs.local_addr()?)
            .and(theirs.connect(ours.local_addr()?))?;
        ours.set_nonblocking(true)
            .and(theirs.set_nonblocking(true))
            .map(|()| (ours, theirs))
    };
    let (ours, theirs): (Vec<_>, Vec<_>) = (0..calls).map(pair).collect::<io::Result<_>>()?;
    let (before, began) = (thread_time()?, Instant::now());
    std::thread::spawn(move || exchange(&theirs, began + TICK / 2));
    exchange(&ours, began);
    let cost =
        (thread_time()? - before).as_secs_f64() * 1000.0 / (TICK * TICKS * calls).as_secs_f64();
    println!("{}", serde_json::json!({ "cpu_ms": cost }));
    Ok(())
}
