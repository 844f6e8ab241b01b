//! Each rule, with a few callers.

use dialtree_queue::{
    Activity, AgentState, Arrival, Departure, Miss, Place, Presence, Rules, Strategy, Summons,
    TurnedAway,
};
use tokio::time::{Instant, sleep};

use crate::{Office, arrival, offer, rules, seconds};

fn with_strategy(strategy: Strategy, agents: &[&str]) -> Rules {
    Rules {
        strategy,
        ..rules(agents)
    }
}

/// Takes a call that lasts this long, and gives who took it.
async fn talk(office: &Office, length: u64) -> String {
    let place = office.call("q");
    let agent = offer(&place).await;
    let _talking = place.answered(agent.clone());

    sleep(seconds(length)).await;
    agent.to_string()
}

/// Has the next agent miss the call after 15 s, and gives who it was.
async fn ring_out(place: &Place) -> String {
    let agent = offer(place).await;
    sleep(seconds(15)).await;
    place.missed(&agent, Miss::Unanswered);
    agent.to_string()
}

#[tokio::test(start_paused = true)]
async fn the_longest_idle_is_rung_and_a_direct_call_counts_as_work() {
    let office = Office::new(&[("q", rules(["ann", "bob", "cy"]))]);
    for agent in ["ann", "bob", "cy"] {
        assert_eq!(talk(&office, 10).await, agent);
    }

    drop(office.0.engage("ann".into(), Activity::Talking));
    drop(office.0.engage("bob".into(), Activity::Ringing));
    assert_eq!(talk(&office, 10).await, "bob");
}

#[tokio::test(start_paused = true)]
async fn in_order_begins_at_the_top_and_comes_to_the_last() {
    let rules = with_strategy(Strategy::InOrder, &["ann", "bob", "cy"]);
    let office = Office::new(&[("q", rules)]);
    assert_eq!(talk(&office, 10).await, "ann");

    let place = office.call("q");
    for agent in ["ann", "bob", "cy", "ann", "bob"] {
        assert_eq!(ring_out(&place).await, agent);
        assert_eq!(place.position(), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn together_gives_each_caller_an_agent_before_any_gets_two() {
    let agents = ["ann", "bob", "cy"];
    let office = Office::new(&[("q", with_strategy(Strategy::Together, &agents))]);
    let all = |presence| agents.map(|it| (it.into(), presence)).into();

    office.0.set_presence(all(Presence::BusyElsewhere));
    let _callers = [office.call("q"), office.call("q")];
    office.0.set_presence(all(Presence::Online));

    let waiting = &office.0.report()[0].waiting;
    assert_eq!([waiting[0].ringing.len(), waiting[1].ringing.len()], [2, 1]);
}

#[tokio::test(start_paused = true)]
async fn an_agent_of_two_queues_has_one_wrap_up_and_takes_the_longest_waiting() {
    let resting = Rules {
        wrap_up: seconds(30),
        ..rules(["ann"])
    };
    let office = Office::new(&[("a", rules(["ann"])), ("q", resting)]);
    let began = Instant::now();
    talk(&office, 10).await;

    let first = office.call("q");
    sleep(seconds(1)).await;
    let second = office.call("a");
    assert_eq!(office.0.report()[0].agents[0].state, AgentState::WrapUp);

    offer(&first).await;
    assert_eq!(began.elapsed(), seconds(40));
    assert!(!second.is_served());
}

#[tokio::test(start_paused = true)]
async fn wrap_up_begins_when_the_agents_last_call_ends() {
    let resting = Rules {
        wrap_up: seconds(30),
        ..rules(["ann"])
    };
    let office = Office::new(&[("q", resting)]);

    let place = office.call("q");
    let agent = offer(&place).await;
    let talking = place.answered(agent.clone());
    let consulting = office.0.engage(agent, Activity::Talking);
    drop(talking);
    sleep(seconds(100)).await;
    drop(consulting);

    let next = office.call("q");
    offer(&next).await;
    assert_eq!(next.waited(), seconds(30));
}

#[tokio::test(start_paused = true)]
async fn misses_in_a_row_pause_an_agent_until_they_come_back() {
    let strict = Rules {
        pause_after: Some(2),
        ..rules(["ann"])
    };
    let office = Office::new(&[("q", strict)]);
    let place = office.call("q");

    for pauses in [false, true] {
        let agent = offer(&place).await;
        assert_eq!(place.missed(&agent, Miss::Unanswered), pauses);
    }
    sleep(seconds(600)).await;
    assert!(!place.is_served());

    office.0.set_paused(&"ann".into(), false);
    let agent = offer(&place).await;
    assert!(!place.missed(&agent, Miss::Unanswered));
}

#[tokio::test(start_paused = true)]
async fn an_outside_agent_who_keeps_missing_is_rung_less_and_less_often() {
    let office = Office::new(&[("q", rules(["+1"]))]);
    let place = office.call("q");

    let mut rests = Vec::new();
    for _ in 0..7 {
        let since = Instant::now();
        let agent = offer(&place).await;
        rests.push(since.elapsed().as_secs());
        place.missed(&agent, Miss::Unanswered);
    }
    assert_eq!(rests, [0, 5, 10, 20, 40, 60, 60]);
}

#[tokio::test(start_paused = true)]
async fn a_full_line_takes_only_those_who_hold_a_place() {
    let small = Rules {
        max_callers: 1,
        ..rules(["ann"])
    };
    let office = Office::new(&[("q", small.clone())]);
    let _talking = office.0.engage("ann".into(), Activity::Talking);
    let first = office.call("q");

    let join = |arrival| office.0.join("q", &small, arrival);
    assert_eq!(join(arrival()).err(), Some(TurnedAway::Full));

    let back = Arrival {
        waited: seconds(60),
        ..arrival()
    };
    let back = join(back).unwrap();
    assert_eq!([back.position(), first.position()], [1, 2]);
}

#[tokio::test(start_paused = true)]
async fn callers_are_dismissed_soon_after_the_last_agent_has_gone() {
    let office = Office::new(&[("q", rules(["ann"]))]);
    office.0.set_paused(&"ann".into(), true);
    let place = office.call("q");
    let set = |presence| office.0.set_presence(vec![("ann".into(), presence)]);

    set(Presence::Offline);
    sleep(seconds(4)).await;
    set(Presence::Online);
    sleep(seconds(60)).await;
    set(Presence::Offline);

    let join = |arrival| office.0.join("q", &rules(["ann"]), arrival);
    assert_eq!(join(arrival()).err(), Some(TurnedAway::Unstaffed));
    let callback = Arrival {
        call: None,
        ..arrival()
    };
    assert!(join(callback).is_ok());

    assert_eq!(place.next().await, Summons::Unstaffed);
    assert_eq!(place.waited(), seconds(69));
}

#[tokio::test(start_paused = true)]
async fn a_queue_can_turn_callers_away_while_all_have_paused() {
    let impatient = Rules {
        waits_when_paused: false,
        ..rules(["ann"])
    };
    let office = Office::new(&[("q", impatient.clone())]);
    office.0.set_paused(&"ann".into(), true);

    let joined = office.0.join("q", &impatient, arrival());
    assert_eq!(joined.err(), Some(TurnedAway::Unstaffed));
}

#[tokio::test(start_paused = true)]
async fn a_reload_keeps_every_place_and_a_new_agent_takes_the_first() {
    let office = Office::new(&[("gone", rules(["ann"])), ("q", rules(["ann"]))]);
    let talking = office.0.engage("ann".into(), Activity::Talking);
    let [left_over, first, second] = ["gone", "q", "q"].map(|it| office.call(it));

    office.reload(&[("q", rules(["ann", "bob"]))]);
    assert_eq!(&*offer(&first).await, "bob");
    assert_eq!(second.position(), 2);

    drop(talking);
    assert_eq!(&*offer(&left_over).await, "ann");
    drop(left_over);
    assert_eq!(office.0.report().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn the_likely_wait_comes_with_five_who_have_waited_and_goes_after_an_hour() {
    let office = Office::new(&[("q", rules(["ann"]))]);
    let mut talking = office.0.engage("ann".into(), Activity::Talking);

    for _ in 0..5 {
        let place = office.call("q");
        assert_eq!(place.likely_wait(), None);
        sleep(seconds(120)).await;

        drop(talking);
        let agent = offer(&place).await;
        talking = place.answered(agent);
    }

    let line = [(); 3].map(|()| office.call("q"));
    assert_eq!(line[2].likely_wait(), Some(seconds(360)));
    sleep(seconds(3600)).await;
    assert_eq!(line[2].likely_wait(), None);
}

#[tokio::test(start_paused = true)]
async fn each_caller_is_counted_once() {
    let office = Office::new(&[("q", rules(["ann"]))]);
    talk(&office, 1).await;

    let talking = office.0.engage("ann".into(), Activity::Talking);
    let late = office.call("q");
    drop(office.call("q"));
    for departure in [Departure::Left, Departure::Callback, Departure::Moved] {
        office.call("q").leave(departure);
    }

    sleep(seconds(21)).await;
    drop(talking);
    let agent = offer(&late).await;
    drop(late.answered(agent));

    let counts = office.0.report()[0].counts;
    assert_eq!(
        [
            counts.answered,
            counts.within_service_level,
            counts.abandoned
        ],
        [2, 1, 1]
    );
    assert_eq!(
        [counts.left, counts.callbacks, counts.overflowed],
        [1, 1, 0]
    );
    assert_eq!(counts.answered_wait_seconds, 21.0);
}

#[tokio::test(start_paused = true)]
async fn a_busy_phone_is_tried_again_soon_only_if_it_has_just_hung_up() {
    for (since_last_call, rest) in [(0, 1), (30, 5)] {
        let office = Office::new(&[("q", rules(["ann"]))]);
        talk(&office, 10).await;
        sleep(seconds(since_last_call)).await;

        let place = office.call("q");
        place.missed(&offer(&place).await, Miss::Busy);
        let refused = Instant::now();
        offer(&place).await;
        assert_eq!(refused.elapsed(), seconds(rest));
    }
}
