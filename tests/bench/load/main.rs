//! Places calls on one thread, for the benchmark and the soak. It prints JSON lines.
//!
//! - `load menu ADDRESS NUMBER CALLS MEDIA`
//! - `load wait ADDRESS NUMBER CALLS MEDIA`, whose callers stay as long, and press nothing
//! - `load soak ADDRESS NUMBERS CALLS RATE`
//! - `load bridges ADDRESS NUMBER CALLS CALLEE_PORT CALLEE_CODEC`
//! - `load floor CALLS`

mod arrivals;
mod bridges;
mod caller;
mod floor;

use std::collections::HashMap;
use std::error::Error;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use dialtree_media::{Codec, TICK};
use dialtree_sip::{Flow, Message, Transport};
use serde_json::json;

use self::caller::{Caller, Plan, Tally};

const SLOTS: u32 = 10;
/// A menu call: 9.5 s of a prompt, a key, and 3 s of another.
const MENU_SECONDS: f64 = 12.6;
/// When the load is steady, and is measured.
const WINDOW: [f64; 2] = [13.0, 23.0];

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["floor", calls] => floor::run(calls.parse()?)?,
        ["bridges", address, number, calls, callee_port, callee_codec] => {
            let callee_codec = Codec::named(callee_codec)
                .filter(|codec| matches!(codec, Codec::Pcmu | Codec::Pcma))
                .ok_or("the callee's codec is PCMU or PCMA")?;
            bridges::run(&bridges::Plan {
                server: address.parse()?,
                number,
                calls: calls.parse()?,
                callee_port: callee_port.parse()?,
                callee_codec,
            })?;
        }
        ["menu", address, number, calls, media] => {
            let plan = || Plan {
                number,
                media,
                key_at: 475,
                hangs_up_at: None,
            };
            run(
                address.parse()?,
                calls.parse::<f64>()? / MENU_SECONDS,
                None,
                plan,
            )?;
        }
        ["wait", address, number, calls, media] => {
            let plan = || Plan {
                number,
                media,
                key_at: u32::MAX,
                hangs_up_at: Some((MENU_SECONDS * 50.0) as u32),
            };
            let rate = calls.parse::<f64>()? / MENU_SECONDS;
            run(address.parse()?, rate, None, plan)?;
        }
        ["soak", address, numbers, calls, rate] => {
            let (numbers, mut random) = (
                numbers.split(',').collect::<Vec<_>>(),
                fastrand::Rng::with_seed(1),
            );
            let plan = || {
                let (key_at, hangs_up_at) = (random.u32(..100), Some(random.u32(..75)));
                Plan {
                    number: numbers[random.usize(..numbers.len())],
                    media: "talk",
                    key_at,
                    hangs_up_at,
                }
            };
            run(address.parse()?, rate.parse()?, Some(calls.parse()?), plan)?;
        }
        _ => return Err("see the head of tests/bench/load/main.rs".into()),
    }
    Ok(())
}

/// With no `count`, it ends with the window, and the calls then under way are not judged.
fn run<'a>(
    server: SocketAddr,
    rate: f64,
    count: Option<u32>,
    mut plan: impl FnMut() -> Plan<'a>,
) -> std::io::Result<()> {
    let sip = UdpSocket::bind((server.ip(), 0))?;
    sip.set_nonblocking(true)?;
    socket2::SockRef::from(&sip).set_recv_buffer_size(4 << 20)?;
    let (flow, began) = (
        Flow::new(Transport::Udp, server, sip.local_addr()?),
        Instant::now(),
    );
    let mut slots: Vec<HashMap<u32, Caller>> = (0..SLOTS).map(|_| HashMap::new()).collect();
    let (mut tally, mut placed, mut marks, mut buffer) = (Tally::default(), 0, 0, [0; 4096]);
    for turn in 0.. {
        std::thread::sleep((began + TICK * turn / SLOTS).saturating_duration_since(Instant::now()));
        let now = began.elapsed().as_secs_f64();
        if count.is_none() && now > WINDOW[marks] {
            let behind = began.elapsed().saturating_sub(TICK * turn / SLOTS);
            println!(
                "{}",
                json!({ "call_seconds": tally.frames / 50, "kept_pace": behind < Duration::from_millis(200) })
            );
            marks += 1;
        }
        if marks == WINDOW.len() || (count == Some(placed) && slots.iter().all(HashMap::is_empty)) {
            break;
        }
        // A call of a soak is short. If the machine is too busy for the rate, they wait, and do not
        // pile up.
        let mut room = count.map_or(f64::MAX, |_| {
            rate - slots.iter().map(HashMap::len).sum::<usize>() as f64
        });
        while f64::from(placed) < now * rate && count != Some(placed) && room > 0.0 {
            slots[(placed % SLOTS) as usize]
                .insert(placed, Caller::dial(placed, &plan(), &flow, &sip)?);
            (placed, room) = (placed + 1, room - 1.0);
        }
        while let Ok(size) = sip.recv(&mut buffer) {
            let Ok(message) = Message::parse(&buffer[..size]) else {
                continue;
            };
            let serial = message
                .call_id()
                .split('@')
                .next()
                .and_then(|it| it.parse::<u32>().ok());
            match serial.and_then(|serial| slots[(serial % SLOTS) as usize].get_mut(&serial)) {
                Some(caller) => caller.receive(message, &flow, &sip),
                None if message.is_request() => {
                    drop(sip.send_to(&message.response(200, "").to_bytes(), server))
                }
                None => {}
            }
        }
        slots[(turn % SLOTS) as usize].retain(|_, caller| caller.tick(&sip, &mut tally));
    }
    println!("{}", tally.report());
    Ok(())
}
