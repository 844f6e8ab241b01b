//! 100,000 calls, against the theory of queues.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use crate::{Office, offer, rules};

const CALLS: usize = 100_000;
const AGENTS: usize = 14;
const TALK_SECONDS: f64 = 180.0;
const ERLANGS: f64 = 10.0;

#[derive(Clone, Copy)]
struct Call {
    arrives: Duration,
    talks: Duration,
}

/// Poisson arrivals and exponential talk times, in the whole milliseconds of tokio's clock.
fn traffic(seed: u64) -> Vec<Call> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut exponential = |mean: f64| {
        let seconds = -mean * (1.0 - random.f64()).ln();
        Duration::from_millis((seconds * 1000.0).round().max(1.0) as u64)
    };

    let mut arrives = Duration::ZERO;
    let call = |_| {
        arrives += exponential(TALK_SECONDS / ERLANGS);
        Call {
            arrives,
            talks: exponential(TALK_SECONDS),
        }
    };
    (0..CALLS).map(call).collect()
}

/// Gives when each call was answered.
async fn serve(calls: &[Call], wrap_up: Duration) -> Vec<Duration> {
    let mut rules = rules((0..AGENTS).map(|n| n.to_string()));
    rules.wrap_up = wrap_up;
    let office = Office::new(&[("q", rules)]);
    let began = Instant::now();

    let mut tasks = Vec::new();
    for &Call { arrives, talks } in calls {
        sleep_until(began + arrives).await;
        let place = office.call("q");

        tasks.push(tokio::spawn(async move {
            let agent = offer(&place).await;
            let _talking = place.answered(agent);
            let answered = began.elapsed();
            sleep(talks).await;
            answered
        }));
    }

    let mut answers = Vec::new();
    for task in tasks {
        answers.push(task.await.unwrap());
    }
    assert_eq!(office.0.report()[0].counts.answered, calls.len() as u64);
    answers
}

#[tokio::test(start_paused = true)]
async fn each_call_starts_at_the_later_of_its_arrival_and_the_first_free_agent() {
    let wrap_up = Duration::from_secs(45);
    let calls = traffic(1);
    let answers = serve(&calls, wrap_up).await;

    let mut free_at = BinaryHeap::from(vec![Reverse(Duration::ZERO); AGENTS]);
    let mut waiters = 0;
    for (n, (call, answered)) in calls.iter().zip(answers).enumerate() {
        let Reverse(first_free) = free_at.pop().unwrap();
        assert_eq!(answered, call.arrives.max(first_free), "call {n}");

        free_at.push(Reverse(answered + call.talks + wrap_up));
        waiters += usize::from(answered > call.arrives);
    }
    assert!(waiters > CALLS / 2, "only {waiters} had to wait");
}

/// The share of calls that wait, by way of Erlang B.
fn erlang_c() -> f64 {
    let blocked = (1..=AGENTS).fold(1.0, |b, n| ERLANGS * b / (n as f64 + ERLANGS * b));
    blocked / (1.0 - ERLANGS / AGENTS as f64 * (1.0 - blocked))
}

#[tokio::test(start_paused = true)]
async fn poisson_arrivals_wait_as_erlang_c_says() {
    let share_in_theory = erlang_c();
    let mean_in_theory = share_in_theory * TALK_SECONDS / (AGENTS as f64 - ERLANGS);
    assert_eq!(
        format!("{:.1} {mean_in_theory:.1}", share_in_theory * 100.0),
        "17.4 7.8"
    );

    let calls = traffic(2);
    let answers = serve(&calls, Duration::ZERO).await;
    let waits = calls.iter().zip(answers).map(|(it, at)| at - it.arrives);
    let waits: Vec<_> = waits.filter(|wait| !wait.is_zero()).collect();

    let share = waits.len() as f64 / CALLS as f64;
    let mean = waits.iter().sum::<Duration>().as_secs_f64() / CALLS as f64;
    println!("{:.1}% wait, and the mean is {mean:.2} s", share * 100.0);

    // Waits come in runs, so over 100,000 calls these have standard deviations of about 0.007 and
    // 0.6 s. The bounds are one and a half of those.
    assert!((share - share_in_theory).abs() < 0.01, "{share}");
    assert!((mean - mean_in_theory).abs() < 0.9, "{mean}");
}
