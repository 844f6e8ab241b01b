//! An analogue gateway that goes on sending a tone after its caller has hung up.

use crate::answering::TO_MAILBOX;
use crate::rig::{Lab, Phone, Server, Site, sound};

fn serve() -> Server {
    Site::new().script("box", TO_MAILBOX).serve()
}

fn after_the_beep(server: &Server) -> Phone {
    let phone = Phone::calling(server, "box");
    phone.hears(1000.0);
    phone.talk(0.5, 0.0);
    phone
}

fn start_busy_tone(phone: &Phone, bursts: usize) {
    for _ in 0..bursts {
        phone.start_talking(0.48, 425.0);
        phone.start_talking(0.48, 0.0);
    }
}

#[track_caller]
fn holds_the_words_alone(server: &Server) {
    let audio = server.message_audio();
    assert!(sound::seconds_of_tone(&audio, 600.0) > 1.95);
    assert!(sound::seconds_of_tone(&audio, 425.0) < 0.03);
}

#[test]
fn a_busy_tone_frees_the_line_and_is_cut_from_the_message() {
    let _lab = Lab::open();
    let server = serve();
    let mut phone = after_the_beep(&server);

    phone.talk(2.0, 600.0);
    start_busy_tone(&phone, 60);

    assert!(
        phone
            .receives("BYE")
            .header("Reason")
            .contains("Disconnect tone")
    );
    holds_the_words_alone(&server);
    assert!(server.story().contains("a busy or dial tone"));
}

#[test]
fn a_dial_tone_alone_is_no_message() {
    let _lab = Lab::open();
    let server = serve();
    let mut phone = after_the_beep(&server);

    phone.start_talking(60.0, 425.0);
    phone.receives("BYE");
    assert!(server.messages().is_empty());
}

#[test]
fn the_bursts_before_a_gateway_hangs_up_are_cut_too() {
    let _lab = Lab::open();
    let server = serve();
    let mut phone = after_the_beep(&server);

    phone.talk(2.0, 600.0);
    start_busy_tone(&phone, 3);
    phone.talk(0.1, 425.0);
    phone.hang_up();

    holds_the_words_alone(&server);
}

#[test]
fn a_long_steady_note_is_recorded_whole() {
    let _lab = Lab::open();
    let server = serve();
    let mut phone = after_the_beep(&server);

    phone.talk(15.0, 450.0);
    phone.hang_up();
    assert!(sound::seconds_of_tone(&server.message_audio(), 450.0) > 14.9);
}

#[test]
fn a_dialog_is_told_of_a_hang_up_and_has_its_recording_without_the_tone() {
    let _lab = Lab::open();
    let form = "<form><record name='note' maxtime='60s'/>
        <catch event='connection.disconnect.hangup'>
        <log>kept <value expr='Math.round(note$.duration / 1000)'/> seconds</log><exit/>
        </catch></form>";
    let server = Site::new().dialog("note", form).serve();
    let mut phone = Phone::calling(&server, "note");

    phone.talk(2.0, 600.0);
    start_busy_tone(&phone, 60);
    phone.receives("BYE");
    assert!(
        server.story().contains("kept 2 seconds"),
        "{}",
        server.story()
    );
}
