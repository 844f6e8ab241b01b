//! The Wyoming client on a real socket.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::time::Duration;

use dialtree_media::Audio;
use dialtree_speech::Wyoming;

#[test]
fn a_transcript_is_waited_for_when_a_caller_would_have_been_given_up() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let client = Wyoming {
        server: listener.local_addr().unwrap().to_string(),
        name: None,
    };
    let audio = Audio::silence(Duration::ZERO);

    std::thread::scope(|threads| {
        let transcript = threads.spawn(|| client.transcribe(&audio, "en"));
        let (mut stream, _) = listener.accept().unwrap();
        let mut events = BufReader::new(&stream).lines();
        assert!(events.any(|line| line.unwrap().contains("audio-stop")));

        let why = client.recognise(&audio, "en").unwrap_err();
        assert!(why.ends_with("is too slow"), "{why}");

        for (kind, text) in [("transcript-chunk", "call"), ("transcript", "call back")] {
            writeln!(stream, r#"{{"type":"{kind}","data":{{"text":"{text}"}}}}"#).unwrap();
        }
        assert_eq!(transcript.join().unwrap().unwrap(), "call back");
    });
}
